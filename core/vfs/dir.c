#include "core/vfs/dir.h"

#include "core/vfs/private.h"

#include <assert.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* What every use of a name begins with. */
static int check_name(const struct inode *directory, const char *name, struct arfs_error *err)
{
	if (!S_ISDIR(directory->type))
		return arfs_fail(err, ENOTDIR, "it is not in a directory");
	if (directory->state == INODE_STALE)
		return inode_refuse_stale(err);
	if (directory->state == INODE_UNLINKED)
		return arfs_fail(err, ENOENT, "the directory has been removed");
	if (strlen(name) > NAME_MAX)
		return arfs_fail(err, ENAMETOOLONG, "a file name has at most %d bytes", NAME_MAX);
	return 0;
}

int dir_look_up(struct vfs *v, struct inode *directory, const char *name, struct inode **out,
                struct arfs_error *err)
{
	int rc = check_name(directory, name, err);

	if (rc < 0)
		return rc;
	return dir_ops_of(v, directory)->look_up(v, directory, name, out, err);
}

int dir_walk(struct vfs *v, const char *path, struct inode **out, struct arfs_error *err)
{
	AUTO_FREE char *copy = xstrdup(path);
	struct inode *n = v->root;

	for (char *rest = copy; rest;) {
		const char *component = strsep(&rest, "/");

		if (*component && dir_look_up(v, n, component, &n, err) < 0)
			return error_result(err);
	}
	*out = n;
	return 0;
}

int dir_list(struct vfs *v, struct inode *directory, struct listing *l, struct arfs_error *err)
{
	(void)err;
	listing_free(l);
	l->epoch = v->epoch;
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
		return ops->listed(v, l->items[index - DOT_ENTRIES], name);
	}
}

void listing_free(struct listing *l)
{
	free(l->items);
	*l = (struct listing){ 0 };
}

int dir_create(struct vfs *v, struct inode *directory, const char *name,
               const struct new_inode *what, struct inode **out, struct arfs_error *err)
{
	int rc = check_name(directory, name, err);

	if (rc == 0)
		rc = dir_ops_of(v, directory)->create(v, directory, name, what, out, err);
	if (rc < 0)
		return rc;
	(*out)->is_new = true;
	if (S_ISREG(what->mode))
		(*out)->data_state = DATA_TRUNCATED;
	inode_touch(*out);
	inode_touch(directory);
	return 0;
}

int dir_link(struct vfs *v, struct inode *n, struct inode *directory, const char *name,
             struct arfs_error *err)
{
	int rc = check_name(directory, name, err);

	if (rc == 0)
		rc = dir_ops_of(v, directory)->link(v, n, directory, name, err);
	if (rc < 0)
		return rc;
	inode_touch_ctime(n);
	inode_touch(directory);
	return 0;
}

int dir_remove(struct vfs *v, struct inode *directory, const char *name,
               const struct caller *caller, struct arfs_error *err)
{
	int rc = check_name(directory, name, err);

	if (rc == 0)
		rc = dir_ops_of(v, directory)->remove(v, directory, name, caller, err);
	if (rc < 0)
		return rc;
	inode_touch(directory);
	arfs_reclaim(v->archive, 0);
	return 0;
}

int dir_rename(struct vfs *v, const struct rename_request *r, struct arfs_error *err)
{
	if (r->flags & ~(unsigned)(RENAME_NOREPLACE | RENAME_EXCHANGE))
		return arfs_fail(err, EINVAL, "this kind of rename is not supported");
	int rc = check_name(r->from_directory, r->from_name, err);

	if (rc == 0)
		rc = check_name(r->to_directory, r->to_name, err);
	if (rc < 0)
		return rc;
	rc = dir_ops_of(v, r->from_directory)->rename(v, r, err);
	if (rc == 0) {
		inode_touch(r->from_directory);
		inode_touch(r->to_directory);
	}
	arfs_reclaim(v->archive, 0);
	return rc;
}
