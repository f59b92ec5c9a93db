#include "core/vfs/withhold.h"

#include "core/base/text.h"
#include "core/disk/sidecar.h"
#include "core/engine/txn.h"

enum scratch_kind scratch_kind_of_member(const struct entry *e)
{
	if (e->committed || e->external)
		return SCRATCH_NONE;
	const enum scratch_kind kind = scratch_kind_of(e->member.name, false);

	return kind == SCRATCH_SWAP && e->origin != ORIGIN_NONE ? SCRATCH_NONE : kind;
}

static bool holds_users_files(const struct pkg_inode *directory)
{
	for (const struct pkg_name *name = directory->first_child; name; name = name->sibling)
		if (name->inode && !sidecar_has_such_name(name->text))
			return true;
	return false;
}

static enum scratch_kind kind_at(const struct pkg_tree *tree, const char *path,
                                 const struct pkg_inode *inode)
{
	if (pkg_listing_find(&tree->stored, path))
		return SCRATCH_NONE;
	const enum scratch_kind kind = scratch_kind_of(path, inode->type == TAR_DIRECTORY);

	if (kind == SCRATCH_JOURNAL && holds_users_files(inode))
		return SCRATCH_NONE;
	/* A backup has the content of a stored file.  The others came along with their directory.
	 */
	if (pkg_is_stored(inode) &&
	    (kind != SCRATCH_BACKUP ||
	     strcmp(text_basename(path), text_basename(inode->heritage.entry->path)) == 0))
		return SCRATCH_NONE;
	return kind;
}

enum scratch_kind scratch_kind_of_file(const struct pkg_tree *tree, const struct pkg_name *name)
{
	AUTO_BUF struct buf path = { 0 };

	pkg_add_path(&path, name);
	return kind_at(tree, buf_text(&path), name->inode);
}

struct withholding {
	struct arfs *archive;
	unsigned kinds, found;
};

static bool is_wanted(struct withholding *withholding, enum scratch_kind kind)
{
	withholding->found |= withholding->kinds & SCRATCH_BIT(kind);
	return withholding->kinds & SCRATCH_BIT(kind);
}

/* W3.  A backup's bytes may lie in the archive that the commit replaces.  Sets *copy, counted, if
 * they had to be copied into the journal's data file. */
static int copy_to_journal(struct arfs *a, struct extent content, struct extent *copy,
                           struct arfs_error *err)
{
	struct extent adopted = content;

	if (!content.size || !arfs_has_journal(a))
		return 0;
	if (arfs_begin_edits(a, err) < 0)
		return error_result(err);
	source_ref(adopted.file);
	int rc = datafile_adopt(arfs_datafile(a), &adopted, err);

	if (adopted.file == content.file)
		source_unref(adopted.file);
	else
		*copy = adopted;
	return rc;
}

static int withhold_member(struct arfs *a, const struct entry *e, struct arfs_error *err)
{
	struct change copy = { CHANGE_DATA, e, .attrs = e->member.content.attrs };
	int rc = copy_to_journal(a, e->member.content.data, &copy.data, err);

	if (rc == 0 && copy.data.file)
		rc = arfs_apply(a, &copy, 1, err);
	source_unref(copy.data.file);
	if (rc == 0)
		list_withhold(arfs_list(a), e);
	return rc;
}

static int withhold_file(void *context, enum pkg_part part, const char *path, struct pkg_name *name,
                         struct arfs_error *err)
{
	struct withholding *withholding = context;
	struct pkg_tree *tree = arfs_part_tree(withholding->archive, part);
	struct pkg_op copy = { PKG_WRITE, part, path, .attrs.mtime = name->inode->attrs.mtime };
	const struct pkg_name *above = name->directory->name;

	if (!(above && above->is_withheld) &&
	    !is_wanted(withholding, kind_at(tree, path, name->inode)))
		return 0;
	int rc = copy_to_journal(withholding->archive, name->inode->content, &copy.content, err);

	if (rc == 0 && copy.content.file)
		rc = arfs_edit_package(withholding->archive, &copy, err);
	source_unref(copy.content.file);
	pkg_withhold(tree, name);
	return rc;
}

int withhold_begin(struct arfs *a, unsigned kinds, unsigned *found, struct arfs_error *err)
{
	struct withholding withholding = { a, kinds, 0 };

	*found = 0;
	if (!arfs_is_edited(a))
		return 0;
	for (size_t i = 0; i < list_slice_count(arfs_list(a)); i++)
		for_each_entry(e, list_slice(arfs_list(a), i))
			if (!e->committed && is_wanted(&withholding, scratch_kind_of_member(e)) &&
			    withhold_member(a, e, err) < 0)
				return error_result(err);
	int rc = arfs_visit_names(a, withhold_file, &withholding, err);

	*found = withholding.found;
	return rc;
}

void withhold_end(struct arfs *a)
{
	list_restore_withheld(arfs_list(a));
	for (enum pkg_part part = 0; arfs_is_unpacked(a) && part < PKG_PARTS; part++)
		if (arfs_part_tree(a, part))
			pkg_restore_withheld(arfs_part_tree(a, part));
}
