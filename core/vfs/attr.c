#include "core/vfs/attr.h"

#include "core/vfs/private.h"
#include "core/vfs/virtual.h"

#include <unistd.h>

enum {
	PREFERRED_IO_SIZE = 128 * 1024,
	STAT_BLOCK = 512,
};

static void set_size(struct stat *st, uint64_t size)
{
	st->st_size = (off_t)size;
	st->st_blocks = (blkcnt_t)(round_up(size, STAT_BLOCK) / STAT_BLOCK);
}

void attr_peek(const struct vfs *v, const struct inode *n, struct stat *st)
{
	*st = (struct stat){
		.st_ino = n->number,
		.st_mode = n->type | n->mode,
		.st_nlink = inode_is_linked(n), /* for a directory, 1 means "not counted" */
		.st_size = (off_t)n->data.size,
		.st_blksize = PREFERRED_IO_SIZE,
		.st_mtim = n->mtime,
		.st_ctim = n->ctime,
	};
	file_ops_of(v, n)->stat(v, n, st);
	st->st_atim = st->st_mtim;
	set_size(st, (uint64_t)st->st_size);
}

int attr_get(struct vfs *v, struct inode *n, const struct handle *h, struct stat *st,
             struct arfs_error *err)
{
	AUTO_VIRTUAL struct virtual_text *text = NULL;

	if (n->is_virtual && virtual_get(v, n, h, &text, err) < 0)
		return error_result(err);
	attr_peek(v, n, st);
	if (text)
		set_size(st, text->bytes.size);
	return 0;
}

int attr_read_link(const struct vfs *v, const struct inode *n, struct buf *out,
                   struct arfs_error *err)
{
	if (!S_ISLNK(n->type))
		return arfs_fail(err, EINVAL, "it is no symlink");
	if (!inode_is_linked(n))
		return arfs_fail(err, ESTALE, "the symlink has been removed");
	file_ops_of(v, n)->add_link_target(out, v, n);
	return 0;
}

bool attr_is_volatile(const struct vfs *v, const struct inode *n)
{
	return n->is_virtual || file_ops_of(v, n)->is_volatile(v, n);
}

bool attr_allows(const struct inode *n, int access_mask)
{
	if ((access_mask & W_OK) && n->is_virtual)
		return false;
	return !(access_mask & X_OK) || S_ISDIR(n->type) || (n->mode & EXECUTE_BITS);
}

int attr_set(struct vfs *v, struct inode *n, const struct attr_change *to, struct arfs_error *err)
{
	if (n->is_virtual)
		return arfs_fail(err, EPERM,
		                 "a virtual file cannot be changed: it follows the members");
	if (n->state == INODE_STALE)
		return inode_refuse_stale(err);
	if (dir_load(v, n, NULL, err) < 0)
		return error_result(err);
	const struct inode before = *n;

	if (to->mode)
		n->mode = *to->mode & ALLPERMS;
	if (to->uid)
		n->uid = *to->uid;
	if (to->gid)
		n->gid = *to->gid;
	if (to->mtime) {
		n->mtime = *to->mtime;
		n->dated_by = to->is_now ? 0 : to->process;
	}
	inode_touch_ctime(n);
	int rc = 0;

	if (inode_is_linked(n))
		rc = file_ops_of(v, n)->store_attributes(v, n, to, err);
	if (rc < 0) {
		n->mode = before.mode;
		n->uid = before.uid;
		n->gid = before.gid;
		n->mtime = before.mtime;
		n->ctime = before.ctime;
	}
	return rc;
}
