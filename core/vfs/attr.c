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

void attr_peek(const struct vfs *v, const struct inode *inode, struct stat *st)
{
	*st = (struct stat){
		.st_ino = inode->number,
		.st_mode = inode->type | inode->mode,
		.st_nlink = inode_is_linked(inode), /* for a directory, 1 means "not counted" */
		.st_size = (off_t)inode->data.size,
		.st_blksize = PREFERRED_IO_SIZE,
		.st_mtim = inode->mtime,
		.st_ctim = inode->ctime,
	};
	file_ops_of(v, inode)->stat(v, inode, st);
	st->st_atim = st->st_mtim;
	set_size(st, (uint64_t)st->st_size);
}

int attr_get(struct vfs *v, struct inode *inode, const struct handle *h, struct stat *st,
             struct arfs_error *err)
{
	AUTO_VIRTUAL struct virtual_text *text = NULL;

	if (inode->is_virtual && virtual_get(v, inode, h, &text, err) < 0)
		return error_result(err);
	attr_peek(v, inode, st);
	if (text)
		set_size(st, text->bytes.size);
	return 0;
}

int attr_read_link(const struct vfs *v, const struct inode *inode, struct buf *out,
                   struct arfs_error *err)
{
	if (!S_ISLNK(inode->type))
		return arfs_fail(err, EINVAL, "it is no symlink");
	if (!inode_is_linked(inode))
		return arfs_fail(err, ESTALE, "the symlink has been removed");
	file_ops_of(v, inode)->add_link_target(out, v, inode);
	return 0;
}

bool attr_is_volatile(const struct vfs *v, const struct inode *inode)
{
	return inode->is_virtual || file_ops_of(v, inode)->is_volatile(v, inode);
}

bool attr_allows(const struct inode *inode, int access_mask)
{
	if ((access_mask & W_OK) && inode->is_virtual)
		return false;
	return !(access_mask & X_OK) || S_ISDIR(inode->type) || (inode->mode & EXECUTE_BITS);
}

int attr_set(struct vfs *v, struct inode *inode, const struct attr_change *to,
             struct arfs_error *err)
{
	if (inode->is_virtual)
		return arfs_fail(err, EPERM,
		                 "a virtual file cannot be changed: it follows the members");
	if (inode->state == INODE_STALE)
		return inode_refuse_stale(err);
	if (dir_load(v, inode, NULL, err) < 0)
		return error_result(err);
	const struct inode before = *inode;

	if (to->mode)
		inode->mode = *to->mode & ALLPERMS;
	if (to->uid)
		inode->uid = *to->uid;
	if (to->gid)
		inode->gid = *to->gid;
	if (to->mtime) {
		inode->mtime = *to->mtime;
		inode->dated_by = to->is_now ? 0 : to->process;
	}
	inode_touch_ctime(inode);
	int rc = 0;

	if (inode_is_linked(inode))
		rc = file_ops_of(v, inode)->store_attributes(v, inode, to, err);
	if (rc < 0) {
		inode->mode = before.mode;
		inode->uid = before.uid;
		inode->gid = before.gid;
		inode->mtime = before.mtime;
		inode->ctime = before.ctime;
	}
	return rc;
}
