/* package.c: the differences between the control and data parts of two packages.  It goes by the
 * entries of the tars, so it also sees those that a mount hides. */
#include "core/ops/diff/private.h"

#include "core/base/parallel.h"
#include "core/engine/unpack.h"

#include <inttypes.h>
#include <stdlib.h>

/* One path, with its last entry on each side. */
struct path_pair {
	const char *path;
	const struct pkg_stored *entries[DIFF_SIDES];
};

struct part_comparison {
	struct comparison *comparison;
	enum pkg_part part;
	atomic_int next_side; /* to decode */
	struct arfs_error failures[DIFF_SIDES];
	struct path_pair *pairs;
	size_t count;
	/* By the number of an inode: the first of its paths that both sides have. */
	const char **link_names[DIFF_SIDES];
};

static void *decode_sides(void *job)
{
	struct part_comparison *parts = job;

	for (int side = parts->next_side++; side < DIFF_SIDES; side = parts->next_side++)
		if (arfs_decode_part(parts->comparison->archives[side], parts->part,
		                     (struct codec_monitor){ 0 }, &parts->failures[side]) == 0)
			parts->failures[side].code = 0;
	return NULL;
}

static bool has_path(const void *pair, const void *path)
{
	return strcmp(((const struct path_pair *)pair)->path, path) == 0;
}

static int by_path(const void *one, const void *other)
{
	return strcmp(((const struct path_pair *)one)->path,
	              ((const struct path_pair *)other)->path);
}

static const struct pkg_tree *tree_of(const struct part_comparison *parts, enum diff_side side)
{
	return arfs_part_tree(parts->comparison->archives[side], parts->part);
}

static void pair_paths(struct part_comparison *parts)
{
	struct table table = { 0 };

	parts->pairs = xcalloc(tree_of(parts, DIFF_OLD)->stored.count +
	                               tree_of(parts, DIFF_NEW)->stored.count + 1,
	                       sizeof *parts->pairs);
	for (enum diff_side side = DIFF_OLD; side < DIFF_SIDES; side++) {
		const struct pkg_listing *listing = &tree_of(parts, side)->stored;

		for (size_t i = 0; i < listing->count; i++) {
			const char *path = listing->entries[i]->path;
			struct path_pair *pair =
			        table_find(&table, hash_text(path, 0), has_path, path);

			if (!pair) {
				pair = &parts->pairs[parts->count++];
				pair->path = path;
				table_add(&table, hash_text(path, 0), pair);
			}
			pair->entries[side] = listing->entries[i];
		}
	}
	table_free(&table);
	qsort(parts->pairs, parts->count, sizeof *parts->pairs, by_path);
}

static void name_hard_links(struct part_comparison *parts, enum diff_side side)
{
	const char **names = xcalloc(tree_of(parts, side)->inode_count + 1, sizeof(char *));

	parts->link_names[side] = names;
	for (size_t i = parts->count; i-- > 0;) {
		const struct path_pair *pair = &parts->pairs[i];

		if (pair->entries[DIFF_OLD] && pair->entries[DIFF_NEW] &&
		    pair->entries[side]->inode)
			names[pair->entries[side]->inode->number] = pair->path;
	}
}

static void add_path(struct buf *out, enum pkg_part part, const char *path)
{
	buf_printf(out, "%s%s%s", package_part_name(part), *path ? "/" : "", path);
}

/* What an entry installs.  The names of one file share the attributes of the last. */
struct installed {
	enum tar_type type;
	const struct tar_attrs *attrs;
	const char *target;
	const struct pkg_xattrs *xattrs; /* or NULL */
	const char *linked_to;           /* an earlier name of the same file, or NULL */
	enum pkg_part part;
};

static struct installed installed_by(const struct part_comparison *parts, enum diff_side side,
                                     const struct pkg_stored *entry)
{
	const struct pkg_inode *inode = entry->inode;

	if (!inode)
		return (struct installed){ entry->type, &entry->attrs, entry->link,
			                   .part = parts->part };
	const char *first = parts->link_names[side][inode->number];

	return (struct installed){ inode->type,
		                   &inode->attrs,
		                   inode->target,
		                   inode->heritage.xattrs,
		                   first && strcmp(first, entry->path) != 0 ? first : NULL,
		                   parts->part };
}

/* Each of these appends one property as text, or nothing if the file does not have it. */

static void add_type(struct buf *out, const struct installed *file)
{
	static const char *const names[UINT8_MAX] = {
		[TAR_FILE] = "file",
		[TAR_HARD_LINK] = "hard link",
		[TAR_SYMLINK] = "symlink",
		[TAR_CHARACTER_DEVICE] = "character device",
		[TAR_BLOCK_DEVICE] = "block device",
		[TAR_DIRECTORY] = "directory",
		[TAR_FIFO] = "FIFO",
		[TAR_OTHER] = "other",
	};

	buf_add_text(out, names[file->type]);
	if (file->type == TAR_CHARACTER_DEVICE || file->type == TAR_BLOCK_DEVICE)
		buf_printf(out, " %u:%u", file->attrs->major, file->attrs->minor);
}

static void add_mode(struct buf *out, const struct installed *file)
{
	if (file->type != TAR_SYMLINK)
		buf_printf(out, "%04o", file->attrs->mode);
}

/* The name counts where the target system has it, and otherwise the number does. */
static void add_one_owner(struct buf *out, const struct tar_owner *owner)
{
	if (owner->id == 0 && (!*owner->name || strcmp(owner->name, "root") == 0))
		buf_add_text(out, "root");
	else if (*owner->name)
		buf_printf(out, "%s(%u)", owner->name, owner->id);
	else
		buf_printf(out, "%u", owner->id);
}

static void add_owner(struct buf *out, const struct installed *file)
{
	add_one_owner(out, &file->attrs->user);
	buf_add_text(out, ":");
	add_one_owner(out, &file->attrs->group);
}

static void add_target(struct buf *out, const struct installed *file)
{
	buf_add_text(out, file->target);
}

static void add_link(struct buf *out, const struct installed *file)
{
	if (file->linked_to)
		add_path(out, file->part, file->linked_to);
}

/* The values are binary, so a hash stands for them. */
static void add_xattrs(struct buf *out, const struct installed *file)
{
	if (file->xattrs && file->xattrs->size)
		buf_printf(out, "%zu bytes, hash %016" PRIx64, file->xattrs->size,
		           hash_bytes(file->xattrs->records, file->xattrs->size, 0));
}

static const struct property {
	const char *kind;
	void (*add)(struct buf *out, const struct installed *file);
} properties[] = {
	{ "type", add_type },     { "mode", add_mode }, { "owner", add_owner },
	{ "target", add_target }, { "link", add_link }, { "xattrs", add_xattrs },
};

static void compare_properties(const struct part_comparison *parts, const struct path_pair *pair,
                               const char *name)
{
	const struct installed old = installed_by(parts, DIFF_OLD, pair->entries[DIFF_OLD]);
	const struct installed new = installed_by(parts, DIFF_NEW, pair->entries[DIFF_NEW]);
	AUTO_BUF struct buf before = { 0 }, after = { 0 };

	for (const struct property *p = properties; p < properties + COUNT_OF(properties); p++) {
		buf_truncate(&before, 0);
		buf_truncate(&after, 0);
		p->add(&before, &old);
		p->add(&after, &new);
		if (strcmp(buf_text(&before), buf_text(&after)) != 0)
			report(parts->comparison,
			       (struct difference){ p->kind, name,
			                            .values = { before.size ? before.data : NULL,
			                                        after.size ? after.data : NULL } });
	}
}

/* A reviewer needs more than the name of a new file: its mode, its owners and where it leads. */
static void report_one_sided(const struct part_comparison *parts, const struct path_pair *pair,
                             const char *name)
{
	const enum diff_side side = pair->entries[DIFF_OLD] ? DIFF_OLD : DIFF_NEW;
	const struct installed file = installed_by(parts, side, pair->entries[side]);
	struct difference difference = { side == DIFF_OLD ? "removed" : "added", .name = name };
	AUTO_BUF struct buf text = { 0 }, one = { 0 };

	for (const struct property *p = properties; p < properties + COUNT_OF(properties); p++) {
		buf_truncate(&one, 0);
		p->add(&one, &file);
		if (one.size)
			buf_printf(&text, "%s%s %s", text.size ? ", " : "", p->kind, one.data);
	}
	difference.values[side] = buf_text(&text);
	report(parts->comparison, difference);
}

static int compare_path(const struct part_comparison *parts, const struct path_pair *pair)
{
	struct comparison *comparison = parts->comparison;
	const struct pkg_stored *old = pair->entries[DIFF_OLD], *new = pair->entries[DIFF_NEW];
	AUTO_BUF struct buf name = { 0 };

	add_path(&name, parts->part, pair->path);
	if (!old || !new) {
		report_one_sided(parts, pair, name.data);
		return 0;
	}
	const int equal = extent_equal(old->content, new->content, comparison->err);

	if (equal < 0)
		return equal;
	if (!equal)
		report(comparison, (struct difference){ "changed", .name = name.data });
	compare_properties(parts, pair, name.data);
	if (equal || parts->part != PKG_CONTROL || strcmp(pair->path, "control") != 0)
		return 0;
	return compare_fields(comparison, (const struct extent[]){ old->content, new->content });
}

static int compare_trees(struct comparison *comparison, enum pkg_part part)
{
	struct part_comparison parts = { comparison, .part = part };
	int rc = 0;

	parallel_run(decode_sides, &parts, DIFF_SIDES);
	for (enum diff_side side = DIFF_OLD; side < DIFF_SIDES; side++) {
		if (parts.failures[side].code) {
			comparison->at_fault = side;
			*comparison->err = parts.failures[side];
			return error_result(comparison->err);
		}
	}
	pair_paths(&parts);
	name_hard_links(&parts, DIFF_OLD);
	name_hard_links(&parts, DIFF_NEW);
	for (size_t i = 0; rc == 0 && i < parts.count; i++)
		rc = compare_path(&parts, &parts.pairs[i]);
	free(parts.pairs);
	free(parts.link_names[DIFF_OLD]);
	free(parts.link_names[DIFF_NEW]);
	return rc;
}

int compare_parts(struct comparison *comparison)
{
	for (enum pkg_part part = PKG_CONTROL; part < PKG_PARTS; part++) {
		const struct member *old =
		        &arfs_part_entry(comparison->archives[DIFF_OLD], part)->member;
		const struct member *new =
		        &arfs_part_entry(comparison->archives[DIFF_NEW], part)->member;
		const int equal =
		        extent_equal(old->content.data, new->content.data, comparison->err);

		if (strcmp(old->name, new->name) != 0)
			report(comparison,
			       (struct difference){ "compression", package_part_name(part),
			                            .values = { old->name, new->name } });
		if (equal < 0 || (!equal && compare_trees(comparison, part) < 0))
			return error_result(comparison->err);
	}
	return 0;
}
