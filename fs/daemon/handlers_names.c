/* handlers_names.c: looking up, making, removing and renaming. */
#include "fs/daemon/handlers.h"

static void on_lookup(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	struct inode *found = NULL;
	struct request r;

	request_init(&r, req, "look up", parent, name);
	request_lock_current(&r);
	int rc = request_load_directory(&r);

	if (rc == 0)
		rc = dir_look_up(r.vfs, r.inode, name, &found, &r.err);
	request_reply_entry(&r, rc, found);
}

static void on_forget(fuse_req_t req, fuse_ino_t ino, uint64_t lookups)
{
	request_forget(fuse_req_userdata(req), ino, lookups);
	fuse_reply_none(req);
}

/* No close will follow, so a regular file is flushed at once. */
static void make(fuse_req_t req, fuse_ino_t parent, const char *name, struct new_inode what)
{
	struct inode *made = NULL;
	struct request r;

	request_init(&r, req, "create", parent, name);
	what.caller = request_caller(&r);
	int rc = request_begin_edit(&r);

	if (rc == 0)
		rc = dir_create(r.vfs, r.inode, name, &what, &made, &r.err);
	if (rc == 0)
		rc = file_flush(r.vfs, made, &r.err);
	request_reply_entry(&r, rc, made);
}

static void on_mkdir(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode)
{
	make(req, parent, name, (struct new_inode){ .mode = S_IFDIR | (mode & ALLPERMS) });
}

static void on_mknod(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode, dev_t device)
{
	make(req, parent, name, (struct new_inode){ .mode = mode, .device = device });
}

static void on_symlink(fuse_req_t req, const char *target, fuse_ino_t parent, const char *name)
{
	make(req, parent, name,
	     (struct new_inode){ .mode = S_IFLNK | ACCESSPERMS, .target = target });
}

static void on_link(fuse_req_t req, fuse_ino_t ino, fuse_ino_t parent, const char *name)
{
	struct request r;

	request_init(&r, req, "link", parent, name);
	struct inode *file = inode_of(r.daemon, ino);
	int rc = request_begin_edit(&r);

	if (rc == 0)
		rc = dir_link(r.vfs, file, r.inode, name, &r.err);
	request_reply_entry(&r, rc, file);
}

/* The kernel has checked that unlink is not given a directory, nor rmdir a file. */
static void on_remove(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	struct request r;

	request_init(&r, req, "remove", parent, name);
	const struct caller caller = request_caller(&r);
	int rc = request_begin_edit(&r);

	if (rc == 0)
		rc = dir_remove(r.vfs, r.inode, name, &caller, &r.err);
	request_reply(&r, rc);
}

static void on_rename(fuse_req_t req, fuse_ino_t from, const char *from_name, fuse_ino_t to,
                      const char *to_name, unsigned flags)
{
	struct request r;

	request_init(&r, req, "rename", from, from_name);
	const struct rename_request names = { r.inode, from_name, inode_of(r.daemon, to), to_name,
		                              flags };
	int rc = request_begin_edit(&r);

	if (rc == 0)
		rc = dir_rename(r.vfs, &names, &r.err);
	request_reply(&r, rc);
}

void handlers_add_names(struct fuse_lowlevel_ops *ops)
{
	ops->lookup = on_lookup;
	ops->forget = on_forget;
	ops->mkdir = on_mkdir;
	ops->mknod = on_mknod;
	ops->symlink = on_symlink;
	ops->link = on_link;
	ops->unlink = on_remove;
	ops->rmdir = on_remove;
	ops->rename = on_rename;
}
