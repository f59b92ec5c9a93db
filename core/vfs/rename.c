/* rename.c: every rename is an exchange.  The two places, and all those beneath them, trade what
 * they hold, while names and positions stay put; a plain rename first empties its target. */
#include "core/vfs/names.h"

#include "core/engine/thin_write.h"
#include "core/engine/txn.h"
#include "core/model/thin_guard.h"
#include "core/vfs/file.h"

#include <stdio.h>
#include <stdlib.h>

struct pair {
	struct place *one, *other;
};

struct exchange {
	struct vfs *vfs;
	struct place *replaced; /* emptied first; or NULL */
	struct pair *pairs;
	size_t pair_count, pair_capacity;
	struct change *changes; /* the data in these is counted */
	size_t change_count, change_capacity;
};

static void add_pair(struct exchange *x, struct place *one, struct place *other)
{
	x->pairs = array_grow(x->pairs, x->pair_count, &x->pair_capacity, sizeof *x->pairs);
	x->pairs[x->pair_count++] = (struct pair){ one, other };
}

static void add_change(struct exchange *x, struct change change)
{
	x->changes =
	        array_grow(x->changes, x->change_count, &x->change_capacity, sizeof *x->changes);
	x->changes[x->change_count++] = change;
}

static void pair_up_children(struct exchange *x, struct pair pair)
{
	struct tree *tree = x->vfs->tree;

	for_each_child(child, pair.one)
		if (child->kind != PLACE_EMPTY)
			add_pair(x, child, tree_claim(tree, pair.other, child->name));
	for_each_child(child, pair.other) {
		struct place *twin =
		        child->kind == PLACE_EMPTY ? NULL : tree_claim(tree, pair.one, child->name);

		if (twin && twin->kind == PLACE_EMPTY)
			add_pair(x, twin, child);
	}
}

/* The file of a thin member is named by its place, so its bytes must travel through the journal. */
static int stage_external(struct exchange *x, struct entry *e, struct arfs_error *err)
{
	struct arfs *a = x->vfs->archive;
	struct change copy = { CHANGE_DATA, e, .attrs = e->member.content.attrs };
	struct stat file;
	int rc;

	if ((rc = thin_check_writable(a, e, err)) < 0 || (rc = arfs_begin_edits(a, err)) < 0 ||
	    (rc = thin_content(arfs_thin(a), e, &copy.data, &file, err)) < 0)
		return rc;
	copy.attrs.mode = (copy.attrs.mode & S_IFMT) | (file.st_mode & 0777);
	rc = thin_guard_begin(arfs_thin(a), e, &copy.data, err);
	if (rc == 0)
		rc = datafile_adopt(arfs_datafile(a), &copy.data, err);
	add_change(x, copy);
	return rc;
}

/* Beneath a renamed directory a member keeps its own stored name, whatever number it is shown with.
 */
static const char *stored_leaf(const struct exchange *x, const struct place *from)
{
	const struct slice *slice = list_slice_of(arfs_list(x->vfs->archive), from->entry);
	bool backslash = slice->library->dialect->traits & DIALECT_BACKSLASH_PATHS;
	const char *leaf = from->entry->member.name;

	for (const char *c = leaf; *c; c++)
		if (*c == '/' || (backslash && *c == '\\'))
			leaf = c + 1;
	return *leaf ? leaf : from->name;
}

static int prepare_way(struct exchange *x, struct place *from, struct place *to, bool outermost,
                       struct arfs_error *err)
{
	if (from->kind != PLACE_FILE || from == x->replaced)
		return 0;
	int rc = from->entry->external ? stage_external(x, from->entry, err) : 0;

	if (rc < 0)
		return rc;
	return names_provide_entry(x->vfs, to, from->entry,
	                           outermost ? to->name : stored_leaf(x, from), err);
}

static int plan_exchange(struct exchange *x, struct arfs_error *err)
{
	int rc;

	if (x->replaced && x->replaced->kind == PLACE_FILE)
		add_change(x, (struct change){ CHANGE_CLEAR, .entry = x->replaced->entry });
	for (size_t i = 0; i < x->pair_count; i++) {
		struct pair pair = x->pairs[i];

		if ((rc = prepare_way(x, pair.one, pair.other, i == 0, err)) < 0 ||
		    (rc = prepare_way(x, pair.other, pair.one, i == 0, err)) < 0)
			return rc;
		if (pair.one->kind == PLACE_FILE || pair.other->kind == PLACE_FILE)
			add_change(x, (struct change){ CHANGE_SWAP, pair.one->entry,
			                               .other = pair.other->entry });
		pair_up_children(x, pair);
	}
	return 0;
}

static void occupy(struct place *p, const struct place *as)
{
	place_set_kind(p, as->kind);
	p->node = as->node;
	if (p->node) {
		p->node->place = p;
		node_touch_ctime(p->node);
	}
}

static int run_exchange(struct exchange *x, struct arfs_error *err)
{
	struct extent kept = { 0 };
	int rc = plan_exchange(x, err);

	if (x->replaced)
		kept = names_keep_open(x->vfs, x->replaced);
	if (rc < 0 || (rc = arfs_apply(x->vfs->archive, x->changes, x->change_count, err)) < 0) {
		source_unref(kept.file);
		return rc;
	}
	if (x->replaced)
		names_vacate(x->vfs, x->replaced, kept);
	for (size_t i = 0; i < x->pair_count; i++) {
		/* Only a node can remember the new ctime. */
		if (x->pairs[i].one->kind != PLACE_EMPTY)
			vfs_node(x->vfs, x->pairs[i].one);
		if (x->pairs[i].other->kind != PLACE_EMPTY)
			vfs_node(x->vfs, x->pairs[i].other);
		struct place one = *x->pairs[i].one;

		occupy(x->pairs[i].one, x->pairs[i].other);
		occupy(x->pairs[i].other, &one);
	}
	return 0;
}

static int check_rename(const struct place *from, const struct place *to, unsigned flags,
                        struct arfs_error *err)
{
	int rc;

	if (flags & ~(unsigned)(RENAME_NOREPLACE | RENAME_EXCHANGE))
		return arfs_fail(err, EINVAL, "this kind of rename is not supported");
	if ((rc = names_check_movable(from, err)) < 0 || (rc = names_check_movable(to, err)) < 0)
		return rc;
	if (from->slice != to->slice)
		return arfs_fail(err, EXDEV, "each architecture is an archive of its own");
	if (flags & RENAME_EXCHANGE)
		return to->kind == PLACE_EMPTY ? arfs_fail(err, ENOENT, "no such member") : 0;
	if (to->kind == PLACE_EMPTY)
		return 0;
	if (flags & RENAME_NOREPLACE)
		return arfs_fail(err, EEXIST, "%s exists", to->name);
	if (to->kind != from->kind)
		return arfs_fail(err, to->kind == PLACE_DIRECTORY ? EISDIR : ENOTDIR, "%s exists",
		                 to->name);
	return to->children ? arfs_fail(err, ENOTEMPTY, "%s is not empty", to->name) : 0;
}

int names_rename(struct vfs *v, struct node *from_directory, const char *from_name,
                 struct node *to_directory, const char *to_name, unsigned flags,
                 struct arfs_error *err)
{
	struct exchange x = { .vfs = v };
	struct place *from, *to;
	int rc;

	if ((rc = names_look_up(v, from_directory, from_name, &from, err)) < 0 ||
	    (rc = names_claim(v, to_directory, to_name, &to, err)) < 0 || from == to ||
	    (rc = check_rename(from, to, flags, err)) < 0)
		return rc;
	if (to->kind != PLACE_EMPTY && !(flags & RENAME_EXCHANGE))
		x.replaced = to;
	/* clang renames its output over the old one before closing it.  Unless the draft is sealed
	 * now, a commit or a crash would find neither. */
	if (x.replaced && from->kind == PLACE_FILE && from->node &&
	    (rc = file_seal(v, from->node, err)) < 0)
		return rc;
	add_pair(&x, from, to);
	if ((rc = run_exchange(&x, err)) == 0) {
		node_touch(from_directory);
		node_touch(to_directory);
	}
	for (size_t i = 0; i < x.change_count; i++)
		source_unref(x.changes[i].data.file);
	free(x.changes);
	free(x.pairs);
	arfs_reclaim(v->archive, 0);
	return rc;
}
