#include "core/vfs/dir.h"

#include "core/vfs/private.h"

#include <assert.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool dir_needs_loading(const struct inode *directory)
{
	return inode_is_linked(directory) && !directory->object;
}

int dir_load(struct vfs *v, struct inode *directory, const struct commit_pause *pause,
             struct arfs_error *err)
{
	if (!dir_needs_loading(directory))
		return 0;
	return dir_ops_of(v, directory)->load(v, directory, pause, err);
}

static int check_same_tree(const struct inode *a, const struct inode *b, struct arfs_error *err)
{
	if (a->backend == b->backend)
		return 0;
	return arfs_fail(
	        err, EXDEV,
	        "control/, data/ and the archive's members are separate trees: copy the file");
}

/* What every use of a name begins with. */
static int begin_use(struct vfs *v, struct inode *directory, const char *name,
                     struct arfs_error *err)
{
	if (!S_ISDIR(directory->type))
		return arfs_fail(err, ENOTDIR, "it is not in a directory");
	if (directory->state == INODE_STALE)
		return inode_refuse_stale(err);
	if (directory->state == INODE_UNLINKED)
		return arfs_fail(err, ENOENT, "the directory has been removed");
	if (strlen(name) > NAME_MAX)
		return arfs_fail(err, ENAMETOOLONG, "a file name has at most %d bytes", NAME_MAX);
	return dir_load(v, directory, NULL, err);
}

int dir_look_up(struct vfs *v, struct inode *directory, const char *name, struct inode **out,
                struct arfs_error *err)
{
	int rc = begin_use(v, directory, name, err);

	if (rc < 0)
		return rc;
	return dir_ops_of(v, directory)->look_up(v, directory, name, out, err);
}

int dir_walk(struct vfs *v, const char *path, struct inode **out, struct arfs_error *err)
{
	AUTO_FREE char *copy = xstrdup(path);
	struct inode *inode = v->root;

	for (char *rest = copy; rest;) {
		const char *component = strsep(&rest, "/");

		if (*component && dir_look_up(v, inode, component, &inode, err) < 0)
			return error_result(err);
	}
	*out = inode;
	return 0;
}

int dir_list(struct vfs *v, struct inode *directory, struct listing *l, struct arfs_error *err)
{
	if (dir_load(v, directory, NULL, err) < 0)
		return error_result(err);
	listing_free(l);
	l->epoch = v->epoch;
	l->vfs = v;
	v->listings++;
	if (!inode_is_linked(directory))
		return 0;
	l->items = dir_ops_of(v, directory)->list(v, directory, &l->count);
	l->count += DOT_ENTRIES;
	return 0;
}

bool listing_is_stale(const struct vfs *v, const struct listing *l)
{
	return l->epoch != v->epoch;
}

struct inode *listing_at(struct vfs *v, struct inode *directory, const struct listing *l,
                         size_t index, const char **name)
{
	const struct dir_ops *ops = dir_ops_of(v, directory);

	assert(index < l->count && !listing_is_stale(v, l));
	if (!inode_is_linked(directory))
		return NULL;
	switch (index) {
	case DOT:
		*name = ".";
		return directory;
	case DOT_DOT:
		*name = "..";
		return ops->parent(v, directory);
	default:
		return ops->listed(v, directory, l->items[index - DOT_ENTRIES], name);
	}
}

void listing_free(struct listing *l)
{
	if (l->vfs)
		l->vfs->listings--;
	free(l->items);
	*l = (struct listing){ 0 };
}

int dir_create(struct vfs *v, struct inode *directory, const char *name,
               const struct new_inode *what, struct inode **out, struct arfs_error *err)
{
	int rc = begin_use(v, directory, name, err);

	if (rc == 0)
		rc = dir_ops_of(v, directory)->create(v, directory, name, what, out, err);
	if (rc < 0)
		return rc;
	(*out)->is_new = (*out)->has_new_name = true;
	if (S_ISREG(what->mode))
		(*out)->data_state = DATA_TRUNCATED;
	inode_touch(*out);
	inode_touch(directory);
	return 0;
}

int dir_link(struct vfs *v, struct inode *inode, struct inode *directory, const char *name,
             struct arfs_error *err)
{
	int rc = begin_use(v, directory, name, err);

	if (rc == 0)
		rc = check_same_tree(inode, directory, err);
	if (rc == 0 && !inode_is_linked(inode))
		rc = arfs_fail(err, inode->state == INODE_STALE ? ESTALE : ENOENT,
		               "the file has been removed");
	if (rc == 0)
		rc = dir_ops_of(v, directory)->link(v, inode, directory, name, err);
	if (rc < 0)
		return rc;
	inode->has_new_name = true;
	inode_touch_ctime(inode);
	inode_touch(directory);
	return 0;
}

int dir_remove(struct vfs *v, struct inode *directory, const char *name,
               const struct caller *caller, struct arfs_error *err)
{
	int rc = begin_use(v, directory, name, err);

	if (rc == 0)
		rc = dir_ops_of(v, directory)->remove(v, directory, name, caller, err);
	if (rc < 0)
		return rc;
	inode_touch(directory);
	arfs_reclaim(v->archive, 0);
	return 0;
}

static void note_new_name(struct vfs *v, struct inode *directory, const char *name)
{
	struct arfs_error ignored;
	struct inode *inode;

	if (dir_look_up(v, directory, name, &inode, &ignored) == 0)
		inode->has_new_name = true;
}

int dir_rename(struct vfs *v, const struct rename_request *r, struct arfs_error *err)
{
	if (r->flags & ~(unsigned)(RENAME_NOREPLACE | RENAME_EXCHANGE))
		return arfs_fail(err, EINVAL,
		                 "this kind of rename is not supported: only RENAME_NOREPLACE and "
		                 "RENAME_EXCHANGE are");
	int rc = begin_use(v, r->from_directory, r->from_name, err);

	if (rc == 0)
		rc = begin_use(v, r->to_directory, r->to_name, err);
	if (rc == 0)
		rc = check_same_tree(r->from_directory, r->to_directory, err);
	if (rc < 0)
		return rc;
	rc = dir_ops_of(v, r->from_directory)->rename(v, r, err);
	if (rc == 0) {
		note_new_name(v, r->from_directory, r->from_name);
		note_new_name(v, r->to_directory, r->to_name);
		inode_touch(r->from_directory);
		inode_touch(r->to_directory);
	}
	arfs_reclaim(v->archive, 0);
	return rc;
}
