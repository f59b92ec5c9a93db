/* member_rename.c: every rename is an exchange.  The two dentries, and all those beneath them,
 * trade what they hold, while names and positions stay put (V7).  A plain rename first empties its
 * target. */
#include "core/vfs/member.h"

#include "core/engine/thin_write.h"
#include "core/engine/txn.h"
#include "core/model/thin_guard.h"
#include "core/vfs/file.h"

#include <stdio.h>
#include <stdlib.h>

struct pair {
	struct dentry *one, *other;
};

struct exchange {
	struct vfs *vfs;
	struct dentry *replaced; /* emptied first; or NULL */
	struct pair *pairs;      /* the first is the one that was named */
	size_t pair_count, pair_capacity;
	struct change *changes; /* the data in these is counted */
	size_t change_count, change_capacity;
};

static void add_pair(struct exchange *exchange, struct dentry *one, struct dentry *other)
{
	exchange->pairs = array_grow(exchange->pairs, exchange->pair_count,
	                             &exchange->pair_capacity, sizeof *exchange->pairs);
	exchange->pairs[exchange->pair_count++] = (struct pair){ one, other };
}

static void add_change(struct exchange *exchange, struct change change)
{
	exchange->changes = array_grow(exchange->changes, exchange->change_count,
	                               &exchange->change_capacity, sizeof *exchange->changes);
	exchange->changes[exchange->change_count++] = change;
}

/* Each name that is in use on either side makes one pair. */
static void pair_up_children(struct exchange *exchange, struct pair pair)
{
	struct tree *tree = exchange->vfs->tree;
	size_t count;

	if (pair.one->children) {
		AUTO_FREE struct dentry **children = tree_children(tree, pair.one, &count);

		for (size_t i = 0; i < count; i++)
			add_pair(exchange, children[i],
			         tree_claim(tree, pair.other, children[i]->name));
	}
	if (pair.other->children) {
		AUTO_FREE struct dentry **children = tree_children(tree, pair.other, &count);

		for (size_t i = 0; i < count; i++) {
			struct dentry *twin = tree_claim(tree, pair.one, children[i]->name);

			if (twin->kind == DENTRY_NEGATIVE)
				add_pair(exchange, twin, children[i]);
		}
	}
}

/* A thin member's name is that of its file, so its bytes must travel through the journal. */
static int stage_external(struct exchange *exchange, const struct entry *e, struct arfs_error *err)
{
	struct arfs *a = exchange->vfs->archive;
	struct change copy = { CHANGE_DATA, e, .attrs = e->member.content.attrs };
	struct stat file = { 0 };
	int rc = thin_check_writable(a, e, err);

	if (rc == 0)
		rc = arfs_begin_edits(a, err);
	if (rc == 0)
		rc = thin_content(arfs_thin(a), e, &copy.data, &file, err);
	if (rc < 0)
		return rc;
	copy.attrs.mode = (copy.attrs.mode & S_IFMT) | (file.st_mode & ACCESSPERMS);
	rc = thin_guard_begin(arfs_thin(a), e, &copy.data, err);
	if (rc == 0)
		rc = datafile_adopt(arfs_datafile(a), &copy.data, err);
	add_change(exchange, copy);
	return rc;
}

/* The last component of the stored name, which the shown name may have a number added to. */
static const char *stored_leaf(const struct exchange *exchange, const struct dentry *d)
{
	const struct slice *slice = list_slice_of(arfs_list(exchange->vfs->archive), d->entry);
	bool backslash = slice->library->dialect->traits & DIALECT_BACKSLASH_PATHS;
	const char *leaf = d->entry->member.name;

	for (const char *c = leaf; *c; c++)
		if (*c == '/' || (backslash && *c == '\\'))
			leaf = c + 1;
	return *leaf ? leaf : d->name;
}

/* Gets `to` ready for the file at `from`, if there is one.  Beneath a renamed directory a member
 * keeps its stored leaf. */
static int prepare_move(struct exchange *exchange, struct dentry *from, struct dentry *to,
                        struct arfs_error *err)
{
	bool was_named = to == exchange->pairs[0].one || to == exchange->pairs[0].other;

	if (from->kind != DENTRY_FILE || from == exchange->replaced)
		return 0;
	if (from->entry->external && stage_external(exchange, from->entry, err) < 0)
		return error_result(err);
	return member_provide_entry(exchange->vfs, to, from->entry,
	                            was_named ? to->name : stored_leaf(exchange, from), err);
}

/* sed -i and its like give their temporary file the mode of the member that it is to replace. */
static void keep_chosen_mode(struct exchange *exchange)
{
	const struct dentry *from = exchange->pairs[0].one, *to = exchange->replaced;

	if (!to || to->kind != DENTRY_FILE || !to->has_chosen_mode || !from->inode || !to->inode ||
	    (from->inode->mode | S_IRUSR | S_IWUSR) != (to->inode->mode | S_IRUSR | S_IWUSR))
		return;
	struct attrs attrs = from->entry->member.content.attrs;

	attrs.mode = to->entry->member.content.attrs.mode;
	add_change(exchange, (struct change){ CHANGE_ATTRS, to->entry, .attrs = attrs });
}

/* Finds all pairs, breadth first, and the changes that exchange them. */
static int plan_exchange(struct exchange *exchange, struct arfs_error *err)
{
	if (exchange->replaced && exchange->replaced->kind == DENTRY_FILE)
		add_change(exchange,
		           (struct change){ CHANGE_CLEAR, .entry = exchange->replaced->entry });
	for (size_t i = 0; i < exchange->pair_count; i++) {
		struct pair pair = exchange->pairs[i];
		int rc = prepare_move(exchange, pair.one, pair.other, err);

		if (rc == 0)
			rc = prepare_move(exchange, pair.other, pair.one, err);
		if (rc < 0)
			return rc;
		if (pair.one->kind == DENTRY_FILE || pair.other->kind == DENTRY_FILE)
			add_change(exchange, (struct change){ CHANGE_SWAP, pair.one->entry,
			                                      .other = pair.other->entry });
		pair_up_children(exchange, pair);
	}
	keep_chosen_mode(exchange);
	return 0;
}

/* Only an inode can remember the new ctime, so whatever moves gets one. */
static void provide_inodes(struct exchange *exchange)
{
	for (size_t i = 0; i < exchange->pair_count; i++) {
		if (exchange->pairs[i].one->kind != DENTRY_NEGATIVE)
			member_inode(exchange->vfs, exchange->pairs[i].one);
		if (exchange->pairs[i].other->kind != DENTRY_NEGATIVE)
			member_inode(exchange->vfs, exchange->pairs[i].other);
	}
}

static void move_into(struct dentry *d, const struct dentry *from)
{
	dentry_set_kind(d, from->kind);
	d->inode = from->inode;
	d->has_chosen_mode |= from->has_chosen_mode;
	if (d->inode) {
		d->inode->object = d;
		inode_touch_ctime(d->inode);
	}
}

static int run_exchange(struct exchange *exchange, struct arfs_error *err)
{
	struct extent kept = { 0 };
	int rc = plan_exchange(exchange, err);

	if (rc < 0)
		return rc;
	provide_inodes(exchange);
	if (exchange->replaced)
		kept = inode_prepare_unlink(exchange->vfs, exchange->replaced->inode);
	rc = arfs_apply(exchange->vfs->archive, exchange->changes, exchange->change_count, err);
	if (rc < 0) {
		source_unref(kept.file);
		return rc;
	}
	if (exchange->replaced)
		member_unlink(exchange->vfs, exchange->replaced, kept);
	for (size_t i = 0; i < exchange->pair_count; i++) {
		const struct dentry one = *exchange->pairs[i].one;

		move_into(exchange->pairs[i].one, exchange->pairs[i].other);
		move_into(exchange->pairs[i].other, &one);
	}
	return 0;
}

static int check_replaceable(const struct dentry *from, const struct dentry *to,
                             struct arfs_error *err)
{
	if (to->kind == DENTRY_DIRECTORY && from->kind != DENTRY_DIRECTORY)
		return arfs_fail(err, EISDIR, "%s is a directory", to->name);
	if (to->kind != from->kind)
		return arfs_fail(err, ENOTDIR, "%s is not a directory", to->name);
	if (to->children)
		return arfs_fail(err, ENOTEMPTY, "%s is not empty", to->name);
	return 0;
}

static int check_rename(const struct dentry *from, const struct dentry *to, unsigned flags,
                        struct arfs_error *err)
{
	if (member_check_movable(from, err) < 0 || member_check_movable(to, err) < 0)
		return error_result(err);
	if (from->slice != to->slice)
		return arfs_fail(err, EXDEV,
		                 "each architecture is an archive of its own: copy the member");
	if (to->kind == DENTRY_NEGATIVE && (flags & RENAME_EXCHANGE))
		return arfs_fail(err, ENOENT, "no such member");
	if (to->kind == DENTRY_NEGATIVE || (flags & RENAME_EXCHANGE))
		return 0;
	if (flags & RENAME_NOREPLACE)
		return arfs_fail(err, EEXIST, "%s exists", to->name);
	return check_replaceable(from, to, err);
}

static void free_exchange(struct exchange *exchange)
{
	for (size_t i = 0; i < exchange->change_count; i++)
		source_unref(exchange->changes[i].data.file);
	free(exchange->changes);
	free(exchange->pairs);
}

int member_rename(struct vfs *v, const struct rename_request *r, struct arfs_error *err)
{
	struct exchange exchange = { .vfs = v };
	struct dentry *from, *to;

	if (member_find(v, r->from_directory, r->from_name, &from, err) < 0 ||
	    member_claim(v, r->to_directory, r->to_name, &to, err) < 0)
		return error_result(err);
	if (from == to)
		return 0;
	int rc = check_rename(from, to, r->flags, err);

	if (to->kind != DENTRY_NEGATIVE && !(r->flags & RENAME_EXCHANGE))
		exchange.replaced = to;
	/* clang renames its output over the old one before closing it.  Unless the dirty data is
	 * flushed now, a commit or a crash would find neither. */
	if (rc == 0 && exchange.replaced && from->inode)
		rc = file_flush(v, from->inode, err);
	if (rc < 0)
		return rc;
	add_pair(&exchange, from, to);
	rc = run_exchange(&exchange, err);
	free_exchange(&exchange);
	return rc;
}
