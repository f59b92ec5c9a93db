/* handlers_files.c: opening, reading, writing, closing and syncing files. */
#include "fs/daemon/handlers.h"

#include "core/vfs/inner_journal.h"
#include "core/vfs/names.h"
#include "fs/daemon/virtual.h"

#include <fcntl.h>

static int open_node(struct daemon *d, struct node *n, struct fuse_file_info *fi,
                     struct arfs_error *err)
{
	struct open_file file = { .handle.node = n, .synchronous = fi->flags & O_DSYNC };
	bool writes = (fi->flags & O_ACCMODE) != O_RDONLY || (fi->flags & O_TRUNC);
	int rc;

	if (is_virtual(n)) {
		rc = writes ? arfs_fail(err, EACCES, "a virtual file cannot be written")
		            : virtual_get(d, n, &file.text, err);
	} else {
		prefetch_await(d, n);
		rc = file_open(&d->vfs, n, fi->flags, &file.handle, err);
	}
	if (rc < 0)
		return rc;
	fi->direct_io = is_virtual(n);
	fi->keep_cache = !arfs_is_thin(d->vfs.archive);
	fi->noflush = !writes;
	fi->fh = (uintptr_t)memcpy(opened_new(sizeof file), &file, sizeof file);
	return 0;
}

static void close_file(struct daemon *d, struct open_file *file)
{
	struct node *n = file->handle.node;
	bool edits = file->handle.writable || file->handle.dirty;

	(edits ? daemon_lock_edit : daemon_lock)(d);
	/* An incomplete draft is about to give way to the member's old bytes. */
	if (n->failure)
		daemon_outdate(d, n, NULL);
	if (file->text)
		virtual_put(file->text);
	else
		file_release(&d->vfs, &file->handle);
	(edits ? daemon_unlock_edit : daemon_unlock)(d);
	opened_free(file);
}

static void on_open(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	bool edits = (fi->flags & O_ACCMODE) != O_RDONLY || (fi->flags & O_TRUNC);
	struct arfs_error err;
	int rc = 0;

	if (d->without_opens) {
		fuse_reply_err(req, ENOSYS);
		return;
	}
	if (edits)
		rc = daemon_begin_edit(d, &err);
	else
		daemon_lock_current(d);
	if (rc == 0)
		rc = open_node(d, node_of(d, ino), fi, &err);
	(edits ? daemon_unlock_edit : daemon_unlock)(d);
	if (rc < 0)
		handlers_reply(req, rc, &err);
	else if (fuse_reply_open(req, fi) == -ENOENT)
		close_file(d, open_file_of(fi));
}

static void on_create(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	struct fuse_entry_param entry = { 0 };
	struct arfs_error err;
	struct node *n;
	int rc = daemon_begin_edit(d, &err);

	mode = names_apply_umask(&d->vfs, node_of(d, parent), name, mode, fuse_req_ctx(req)->umask);
	/* Whatever the flags, making a file is a change that its close must store. */
	fi->flags |= O_TRUNC;
	if (rc == 0 &&
	    (rc = names_create(&d->vfs, node_of(d, parent), name, mode, &n, &err)) == 0 &&
	    (rc = open_node(d, n, fi, &err)) == 0)
		handlers_fill_entry(d, n, &entry);
	daemon_unlock_edit(d);
	if (rc < 0) {
		handlers_reply(req, rc, &err);
	} else if (fuse_reply_create(req, &entry, fi) == -ENOENT) {
		close_file(d, open_file_of(fi));
		handlers_forget(d, entry.ino, 1);
	}
}

static void on_release(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	(void)ino;
	if (fi->fh)
		close_file(fuse_req_userdata(req), open_file_of(fi));
	fuse_reply_err(req, 0);
}

static int read_virtual(struct daemon *d, struct node *n, const struct open_file *file, uint64_t at,
                        size_t size, struct buf *out, struct arfs_error *err)
{
	struct virtual_text *made = NULL;

	if (!file && virtual_get(d, n, &made, err) < 0)
		return error_result(err);
	const struct buf *text = &(file ? file->text : made)->bytes;

	if (at < text->size)
		buf_add(out, text->data + at, min_u64(size, text->size - at));
	virtual_put(made);
	return 0;
}

static int read_member(struct daemon *d, struct node *n, uint64_t at, size_t size, struct buf *out,
                       struct arfs_error *err)
{
	struct extent content;
	int rc = file_content(&d->vfs, n, &content, err);

	if (rc < 0)
		return rc;
	if (at == 0)
		prefetch_note_miss(d, n);
	if (at < content.size) {
		size = min_u64(size, content.size - at);
		rc = extent_read(content, at, buf_extend(out, size), size, err);
	}
	source_unref(content.file);
	return rc;
}

static void on_read(fuse_req_t req, fuse_ino_t ino, size_t size, off_t at,
                    struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	AUTO_BUF struct buf bytes = { 0 };
	struct arfs_error err;

	daemon_lock(d);
	struct node *n = node_of(d, ino);
	int rc = is_virtual(n)
	                 ? read_virtual(d, n, open_file_of(fi), (uint64_t)at, size, &bytes, &err)
	                 : read_member(d, n, (uint64_t)at, size, &bytes, &err);

	daemon_unlock(d);
	if (rc < 0)
		handlers_reply(req, rc, &err);
	else
		fuse_reply_buf(req, bytes.data, bytes.size);
}

static void on_write(fuse_req_t req, fuse_ino_t ino, const char *data, size_t size, off_t at,
                     struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	struct arfs_error err;
	int rc = daemon_begin_edit(d, &err);

	(void)ino;
	if (rc == 0)
		rc = file_write(&d->vfs, &open_file_of(fi)->handle, data, size, (uint64_t)at,
		                fi->writepage, &err);
	daemon_unlock_edit(d);
	if (rc < 0)
		handlers_reply(req, rc, &err);
	else
		fuse_reply_write(req, size);
}

/* The file gets its length, but no blocks: a full disk shows when they are written. */
static void on_fallocate(fuse_req_t req, fuse_ino_t ino, int mode, off_t at, off_t length,
                         struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	uint64_t end = (uint64_t)at + (uint64_t)length;
	struct arfs_error err;
	struct stat st;

	if (mode & ~FALLOC_FL_KEEP_SIZE) {
		fuse_reply_err(req, EOPNOTSUPP);
		return;
	}
	int rc = daemon_begin_edit(d, &err);

	vfs_stat(&d->vfs, node_of(d, ino), &st);
	if (rc == 0 && !mode && end > (uint64_t)st.st_size)
		rc = file_resize(&d->vfs, node_of(d, ino), &open_file_of(fi)->handle, end, &err);
	daemon_unlock_edit(d);
	handlers_reply(req, rc, &err);
}

static void on_flush(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	struct open_file *file = open_file_of(fi);
	struct arfs_error err;

	(void)ino;
	if (!file) {
		fuse_reply_err(req, ENOSYS);
		return;
	}
	daemon_lock_edit(d);
	int rc = d->read_only && file->handle.dirty ? -EROFS
	                                            : file_flush(&d->vfs, &file->handle, &err);
	bool commits = rc == 0 && file->commit_due;

	file->commit_due = false;
	if (commits)
		rc = daemon_commit(d, 0, &err);
	daemon_unlock_edit(d);
	fuse_reply_err(req, -rc);
	if (commits)
		daemon_close_old_inode(d);
}

static int sync_file(struct daemon *d, struct open_file *file, struct arfs_error *err)
{
	bool commits =
	        d->settings->commit != COMMIT_MANUALLY && !inner_journal_holds(file->handle.node);
	int rc = file_seal(&d->vfs, file->handle.node, err);

	if (rc < 0)
		return rc;
	/* An O_SYNC writer syncs after every write, and a commit for each would be quadratic. */
	if (commits && !file->synchronous)
		return daemon_commit(d, 0, err);
	file->commit_due = commits;
	return arfs_sync(d->vfs.archive, err);
}

static void on_fsync(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *fi)
{
	struct daemon *d = fuse_req_userdata(req);
	struct open_file *file = open_file_of(fi);
	struct arfs_error err;
	int rc = 0;

	(void)ino, (void)data_only;
	daemon_lock_edit(d);
	if (file && !d->read_only)
		rc = sync_file(d, file, &err);
	else if (file && file->handle.dirty)
		rc = -EROFS;
	daemon_unlock_edit(d);
	fuse_reply_err(req, -rc);
	daemon_close_old_inode(d);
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
