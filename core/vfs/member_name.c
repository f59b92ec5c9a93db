/* member_name.c: the steps that making, removing and renaming a member have in common. */
#include "core/vfs/member.h"

#include "core/engine/thin_write.h"
#include "core/engine/unpack.h"
#include "core/model/thin_guard.h"

int member_find(struct vfs *v, const struct inode *directory, const char *name, struct dentry **out,
                struct arfs_error *err)
{
	*out = tree_find(v->tree, member_dentry(directory), name);
	if (!*out || (*out)->kind == DENTRY_NEGATIVE)
		return arfs_fail(err, ENOENT, "no such member");
	return 0;
}

int member_claim(struct vfs *v, const struct inode *directory, const char *name,
                 struct dentry **out, struct arfs_error *err)
{
	struct dentry *parent = member_dentry(directory);

	if (dentry_holds_slices(parent))
		return arfs_fail(err, EPERM,
		                 "members of a universal file go in an architecture's directory");
	if (arfs_is_unpacked(v->archive) && !parent->parent &&
	    (package_is_part(name, PKG_CONTROL) || package_is_part(name, PKG_DATA)))
		return arfs_fail(err, EPERM,
		                 "the package is unpacked: edit the files in control/ and data/, "
		                 "or mount it without unpack");
	*out = tree_claim(v->tree, parent, name);
	return 0;
}

int member_check_movable(const struct dentry *d, struct arfs_error *err)
{
	if (d->kind == DENTRY_PART)
		return arfs_fail(err, EPERM, "a package needs %s/: change the files in it",
		                 d->name);
	if (d->is_top || d->kind == DENTRY_SYMTAB || d->kind == DENTRY_STRTAB)
		return arfs_fail(err, EPERM, "%s is not a member, and cannot be changed", d->name);
	return 0;
}

void member_add_stored_name(struct buf *out, const struct dentry *d, const char *leaf)
{
	dentry_add_path(out, d->parent, FROM_SLICE);
	if (out->size)
		buf_add_text(out, "/");
	buf_add_text(out, leaf);
}

static int add_entry(struct vfs *v, struct dentry *d, const struct entry *near, const char *leaf,
                     struct arfs_error *err)
{
	struct member_list *list = arfs_list(v->archive);
	struct slice *slice = list_slice(list, d->slice);
	AUTO_BUF struct buf stored = { 0 };

	member_add_stored_name(&stored, d, leaf);
	const char *name = buf_text(&stored);
	int rc = slice_check_name(slice, name, err);

	if (rc == 0 && arfs_is_thin(v->archive))
		rc = thin_check_target(v->archive, name, false, err);
	if (rc < 0)
		return rc;
	/* A dialect that orders its members by name overrules the wish for a neighbour. */
	if (!near || library_name_rank(slice->library, name) !=
	                     library_name_rank(slice->library, near->member.name))
		near = slice_place_for(slice, name);
	tree_set_entry(v->tree, d, list_new_entry(list, slice, name));
	/* The journal learns of a tombstone when it first gets content. */
	list_apply(list, &(struct change){ CHANGE_PLACE, d->entry, .other = near });
	return 0;
}

static int reuse_thin_entry(struct vfs *v, struct dentry *d, const char *leaf,
                            struct arfs_error *err)
{
	int rc = thin_check_writable(v->archive, d->entry, err);

	/* The name of a removed read-only member is free for a file in the archive's directory. */
	if (rc == -EACCES && d->kind != DENTRY_FILE)
		return add_entry(v, d, d->entry, leaf, err);
	return rc;
}

int member_provide_entry(struct vfs *v, struct dentry *d, const struct entry *near,
                         const char *leaf, struct arfs_error *err)
{
	struct thin *thin = arfs_thin(v->archive);
	int rc = 0;

	if (!d->entry)
		rc = add_entry(v, d, near, leaf, err);
	else if (thin)
		rc = reuse_thin_entry(v, d, leaf, err);
	if (rc == 0 && thin)
		rc = thin_guard_begin(thin, d->entry, NULL, err);
	return rc;
}

void member_unlink(struct vfs *v, struct dentry *d, struct extent kept)
{
	inode_unlink(v, d->inode, kept);
	d->inode = NULL;
	dentry_set_kind(d, DENTRY_NEGATIVE);
}
