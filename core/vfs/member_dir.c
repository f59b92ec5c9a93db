/* member_dir.c: the directories that members' names spell.  The archive stores no directory, so an
 * empty one lasts only until the unmount. */
#include "core/vfs/member.h"

#include "core/engine/txn.h"
#include "core/model/slices.h"
#include "core/model/thin.h"

#include <fnmatch.h>

static int look_up(struct vfs *v, struct inode *directory, const char *name, struct inode **out,
                   struct arfs_error *err)
{
	struct dentry *d;
	int rc = member_find(v, directory, name, &d, err);

	if (rc == 0)
		*out = member_inode(v, d);
	return rc;
}

static struct inode *parent(struct vfs *v, struct inode *directory)
{
	struct dentry *above = member_dentry(directory)->parent;

	return above ? member_inode(v, above) : directory;
}

static void **list(struct vfs *v, struct inode *directory, size_t *count)
{
	return (void **)tree_list(v->tree, member_dentry(directory), count);
}

static struct inode *listed(struct vfs *v, const struct inode *directory, void *item,
                            const char **name)
{
	struct dentry *d = item;

	(void)directory;
	if (d->kind == DENTRY_NEGATIVE)
		return NULL;
	struct inode *inode = member_inode(v, d);

	if (inode->is_virtual && v->options.hide_virtual)
		return NULL;
	*name = d->name;
	return inode;
}

static int create_file(struct vfs *v, struct dentry *d, struct arfs_error *err)
{
	if (list_slice(arfs_list(v->archive), d->slice)->count >= MAX_MEMBERS)
		return arfs_fail(err, ENOSPC, "an archive holds at most %d members", MAX_MEMBERS);
	int rc = member_provide_entry(v, d, NULL, d->name, err);

	if (rc == 0)
		rc = arfs_begin_edits(v->archive, err);
	if (rc == 0)
		dentry_set_kind(d, DENTRY_FILE);
	return rc;
}

/* A file manager deletes by renaming into one of these, which would leave the member in the
 * library and its index.  Refused one, it offers to delete for good. */
static bool is_trash(const struct dentry *d)
{
	return !d->parent->parent &&
	       (strcmp(d->name, ".Trash") == 0 || fnmatch(".Trash-[0-9]*", d->name, 0) == 0);
}

static int create_directory(struct dentry *d, size_t path_size, struct arfs_error *err)
{
	if (is_trash(d))
		return arfs_fail(err, EPERM,
		                 "an archive has no trash: delete the member for good, or move it "
		                 "out of the mount");
	if (path_size + strlen("/x") > MAX_NAME_LENGTH)
		return arfs_fail(err, ENAMETOOLONG, "a name has at most %d bytes", MAX_NAME_LENGTH);
	dentry_set_kind(d, DENTRY_DIRECTORY);
	return 0;
}

static int add_slice(struct vfs *v, const char *arch, struct inode **out, struct arfs_error *err)
{
	struct slice *slice;
	int rc = list_add_slice(arfs_list(v->archive), arch, &slice, err);

	if (rc < 0)
		return rc;
	tree_follow_slices(v->tree);
	if (slice->shown)
		return arfs_fail(err, EEXIST, "%s exists", arch);
	rc = arfs_apply(v->archive, &(struct change){ CHANGE_SHOW_SLICE, .entry = &slice->head }, 1,
	                err);
	if (rc < 0)
		return rc;
	struct dentry *top = tree_find(v->tree, tree_root(v->tree), arch);

	dentry_set_kind(top, DENTRY_DIRECTORY);
	*out = member_inode(v, top);
	return 0;
}

static int remove_slice(struct vfs *v, struct dentry *top, struct arfs_error *err)
{
	const struct slice *slice = list_slice(arfs_list(v->archive), top->slice);

	if (top->children > VIRTUAL_FILES)
		return arfs_fail(err, ENOTEMPTY, "%s is not empty", top->name);
	int rc = arfs_apply(v->archive,
	                    &(struct change){ CHANGE_HIDE_SLICE, .entry = &slice->head }, 1, err);

	if (rc == 0)
		member_unlink(v, top, (struct extent){ 0 });
	return rc;
}

/* Comes before each call that may claim a name. */
static void prune_if_due(struct vfs *v)
{
	if (v->listings || !tree_needs_pruning(v->tree))
		return;
	tree_prune(v->tree);
	v->prunings++;
}

static int create(struct vfs *v, struct inode *directory, const char *name,
                  const struct new_inode *what, struct inode **out, struct arfs_error *err)
{
	AUTO_BUF struct buf stored = { 0 };
	struct dentry *d;

	if (!S_ISREG(what->mode) && !S_ISDIR(what->mode))
		return arfs_fail(err, EPERM,
		                 "an archive's members are plain files: it cannot hold "
		                 "a symlink, a FIFO, a socket or a device");
	if (S_ISDIR(what->mode) && dentry_holds_slices(member_dentry(directory)))
		return add_slice(v, name, out, err);
	prune_if_due(v);
	int rc = member_claim(v, directory, name, &d, err);

	if (rc < 0)
		return rc;
	if (d->kind != DENTRY_NEGATIVE)
		return arfs_fail(err, EEXIST, "%s exists", name);
	member_add_stored_name(&stored, d, name);
	rc = S_ISDIR(what->mode) ? create_directory(d, stored.size, err) : create_file(v, d, err);
	if (rc < 0)
		return rc;
	*out = member_inode(v, d);
	(*out)->mode = member_creation_mode(v, buf_text(&stored), what->mode & ALLPERMS,
	                                    what->caller.umask);
	member_take_ownership(v, *out);
	return 0;
}

static int refuse_link(struct vfs *v, struct inode *inode, struct inode *directory,
                       const char *name, struct arfs_error *err)
{
	(void)v, (void)inode, (void)directory, (void)name;
	return arfs_fail(err, EPERM, "an archive cannot hold a hard link: copy the member instead");
}

/* A new file that has never been closed is not in the journal. */
static bool is_journaled(const struct dentry *d)
{
	return d->kind == DENTRY_FILE && (d->entry->live || d->entry->emptied);
}

static int remove_name(struct vfs *v, struct inode *directory, const char *name,
                       const struct caller *caller, struct arfs_error *err)
{
	struct dentry *d;
	int rc = member_find(v, directory, name, &d, err);

	(void)caller;
	if (rc == 0 && d->is_top)
		return remove_slice(v, d, err);
	if (rc == 0)
		rc = member_check_movable(d, err);
	if (rc < 0)
		return rc;
	if (d->children)
		return arfs_fail(err, ENOTEMPTY, "%s is not empty", name);
	const struct change clear = { CHANGE_CLEAR, .entry = d->entry };
	struct extent kept = inode_prepare_unlink(v, d->inode);

	if (is_journaled(d) && arfs_apply(v->archive, &clear, 1, err) < 0) {
		source_unref(kept.file);
		return error_result(err);
	}
	member_unlink(v, d, kept);
	return 0;
}

static int rename_name(struct vfs *v, const struct rename_request *r, struct arfs_error *err)
{
	prune_if_due(v);
	return member_rename(v, r, err);
}

const struct dir_ops member_dir_ops = {
	.look_up = look_up,
	.parent = parent,
	.list = list,
	.listed = listed,
	.create = create,
	.link = refuse_link,
	.remove = remove_name,
	.rename = rename_name,
};

/* 0 stands for a directory that mkdir did not make here, and for a file that had no chmod. */
static mode_t chosen_mode(void *vfs, const char *path)
{
	const struct dentry *d = tree_walk(((struct vfs *)vfs)->tree, path);

	if (!d || !d->inode)
		return 0;
	if (d->kind == DENTRY_DIRECTORY && d->inode->is_new)
		return (d->inode->mode & ACCESSPERMS) | S_IRWXU;
	return d->kind == DENTRY_FILE && d->has_chosen_mode ? d->inode->mode : 0;
}

void member_prepare_commit(struct vfs *v)
{
	if (arfs_is_thin(v->archive))
		thin_set_chosen_modes(arfs_thin(v->archive),
		                      (struct chosen_modes){ chosen_mode, v });
}
