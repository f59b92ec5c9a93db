/* handlers_files.c: opening, reading, writing, closing and syncing files. */
#include "fs/daemon/handlers.h"

static int open_inode(struct request *r, struct inode *n, struct fuse_file_info *fi)
{
	struct handle handle;
	int rc = file_open(r->vfs, n, fi->flags, &handle, &r->err);

	if (rc < 0)
		return rc;
	struct open_file *file = opened_new(sizeof *file);

	file->handle = handle;
	r->daemon->open_writers += handle.writable;
	file->synchronous = fi->flags & O_DSYNC;
	fi->fh = (uintptr_t)file;
	/* Each open of a virtual file has a text of its own, so they can share no pages. */
	fi->direct_io = handle.text != NULL;
	fi->keep_cache = !attr_is_volatile(r->vfs, n);
#if FUSE_VERSION >= FUSE_MAKE_VERSION(3, 11)
	fi->noflush = !open_flags_write(fi->flags);
#endif
	return 0;
}

static void release_file(struct daemon *d, struct open_file *file)
{
	struct arfs_error logged;

	if (file->handle.writable || file->handle.has_written) {
		daemon_lock_write(d);
		hold_note_edit(d);
		d->open_writers -= file->handle.writable;
		file_release(d->vfs, &file->handle);
		(void)!daemon_finish_edit(d, &logged);
		daemon_unlock_write(d);
	} else {
		daemon_lock(d);
		file_release(d->vfs, &file->handle);
		daemon_unlock(d);
	}
	opened_free(file);
}

static void on_open(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	struct request r;
	int rc = 0;

	request_init(&r, req, "open", ino, NULL);
	if (r.daemon->without_opens) {
		fuse_reply_err(req, ENOSYS);
		return;
	}
	if (open_flags_write(fi->flags))
		rc = request_begin_edit(&r);
	else
		request_lock_current(&r);
	r.completes_edit = false;
	if (rc == 0)
		rc = open_inode(&r, r.inode, fi);
	request_unlock(&r, rc);
	if (rc < 0)
		fuse_reply_err(req, -rc);
	else if (fuse_reply_open(req, fi) == -ENOENT)
		release_file(r.daemon, open_file_of(fi));
}

static int create_file(struct request *r, mode_t mode, struct fuse_file_info *fi,
                       struct fuse_entry_param *entry)
{
	const struct new_inode what = { .mode = mode, .caller = request_caller(r) };
	struct inode *made;

	/* Whatever the flags, making a file is a change that its close must store. */
	fi->flags |= O_TRUNC;
	if (dir_create(r->vfs, r->inode, r->name, &what, &made, &r->err) < 0 ||
	    open_inode(r, made, fi) < 0)
		return error_result(&r->err);
	request_describe(r, made, entry);
	inode_hold(made);
	return 0;
}

static void on_create(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *fi)
{
	struct fuse_entry_param entry = { 0 };
	struct request r;

	request_init(&r, req, "create", parent, name);
	int rc = request_begin_edit(&r);

	r.completes_edit = false;
	if (rc == 0)
		rc = create_file(&r, mode, fi, &entry);
	request_unlock(&r, rc);
	if (rc < 0) {
		fuse_reply_err(req, -rc);
	} else if (fuse_reply_create(req, &entry, fi) == -ENOENT) {
		release_file(r.daemon, open_file_of(fi));
		request_forget(r.daemon, entry.ino, 1);
	}
}

static void on_release(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	(void)ino;
	if (fi->fh)
		release_file(fuse_req_userdata(req), open_file_of(fi));
	fuse_reply_err(req, 0);
}

static void on_read(fuse_req_t req, fuse_ino_t ino, size_t size, off_t at,
                    struct fuse_file_info *fi)
{
	AUTO_BUF struct buf bytes = { 0 };
	struct request r;

	request_init(&r, req, "read", ino, NULL);
	request_lock(&r);
	int rc = file_read(r.vfs, r.inode, handle_of(fi), (uint64_t)at, size, &bytes, &r.err);

	request_unlock(&r, rc);
	if (rc < 0)
		fuse_reply_err(req, -rc);
	else
		fuse_reply_buf(req, bytes.data, bytes.size);
}

static enum write_kind write_kind_of(const struct fuse_file_info *fi)
{
	if (fi->writepage)
		return WRITE_MAPPING;
	return fi->flags & O_APPEND ? WRITE_APPEND : WRITE_AT_OFFSET;
}

static void on_write(fuse_req_t req, fuse_ino_t ino, const char *data, size_t size, off_t at,
                     struct fuse_file_info *fi)
{
	struct request r;

	request_init(&r, req, "write", ino, NULL);
	int rc = request_begin_edit(&r);

	r.completes_edit = false;
	if (rc == 0)
		rc = file_write(r.vfs, handle_of(fi), data, size, (uint64_t)at, write_kind_of(fi),
		                &r.err);
	request_unlock(&r, rc);
	if (rc < 0)
		fuse_reply_err(req, -rc);
	else
		fuse_reply_write(req, size);
}

/* The file gets its length, but no blocks: a full disk shows when they are written. */
static void on_fallocate(fuse_req_t req, fuse_ino_t ino, int mode, off_t at, off_t length,
                         struct fuse_file_info *fi)
{
	uint64_t end = (uint64_t)at + (uint64_t)length;
	struct request r;
	struct stat st;

	if (mode & ~FALLOC_FL_KEEP_SIZE) {
		fuse_reply_err(req, EOPNOTSUPP);
		return;
	}
	request_init(&r, req, "extend", ino, NULL);
	int rc = request_begin_edit(&r);

	attr_peek(r.vfs, r.inode, &st);
	if (rc == 0 && !mode && end > (uint64_t)st.st_size)
		rc = file_resize(r.vfs, r.inode, handle_of(fi), end, &r.err);
	request_reply(&r, rc);
}

/* A failed commit is no refusal of this request, and daemon_commit() has logged it. */
static void commit_and_reply(struct request *r)
{
	int rc = daemon_commit(r->daemon, 0, &r->err);

	request_unlock(r, 0);
	fuse_reply_err(r->req, -rc);
}

/* A remount or a signal can make the mount read-only under a writer. */
static int check_storable(struct request *r, const struct open_file *file)
{
	if (r->daemon->read_only && file->handle.has_written)
		return arfs_fail(&r->err, EROFS, "the mount became read-only while it was written");
	return 0;
}

static void on_flush(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	struct open_file *file = open_file_of(fi);
	struct request r;

	if (!file) {
		fuse_reply_err(req, ENOSYS);
		return;
	}
	request_init(&r, req, "close", ino, NULL);
	request_lock_write(&r);
	bool commits = file->commit_due;
	int rc = check_storable(&r, file);

	file->commit_due = false;
	if (file->handle.writable) {
		/* What the release may store must not find the unmount gone already. */
		hold_note_edit(r.daemon);
		hold_check_room(r.daemon);
	}
	if (rc == 0)
		rc = file_close(r.vfs, &file->handle, &r.err);
	if (rc == 0 && !commits && file->handle.writable)
		rc = daemon_finish_edit(r.daemon, &r.err);
	if (rc == 0 && commits)
		commit_and_reply(&r);
	else
		request_reply(&r, rc);
}

static void sync_and_reply(struct request *r, struct open_file *file)
{
	bool commits = r->daemon->settings->commit != COMMIT_MANUALLY &&
	               !file_is_withheld(r->vfs, r->inode);
	int rc = file_flush(r->vfs, r->inode, &r->err);

	if (rc < 0) {
		request_reply(r, rc);
	} else if (commits && !file->synchronous) {
		commit_and_reply(r);
	} else {
		/* An O_SYNC writer syncs after every write, and a commit for each would be
		 * quadratic. */
		file->commit_due = commits;
		request_reply(r, arfs_sync(archive_of(r->daemon), &r->err));
	}
}

static void on_fsync(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *fi)
{
	struct open_file *file = open_file_of(fi);
	struct request r;

	(void)data_only;
	request_init(&r, req, "sync", ino, NULL);
	request_lock_write(&r);
	if (!file)
		request_reply(&r, 0);
	else if (r.daemon->read_only)
		request_reply(&r, check_storable(&r, file));
	else
		sync_and_reply(&r, file);
}

void handlers_add_files(struct fuse_lowlevel_ops *ops)
{
	ops->open = on_open;
	ops->create = on_create;
	ops->release = on_release;
	ops->read = on_read;
	ops->write = on_write;
	ops->fallocate = on_fallocate;
	ops->flush = on_flush;
	ops->fsync = on_fsync;
}
