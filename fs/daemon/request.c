#include "fs/daemon/request.h"

#include "fs/daemon/log.h"

void request_init(struct request *r, fuse_req_t req, const char *operation, fuse_ino_t ino,
                  const char *name)
{
	r->req = req;
	r->daemon = fuse_req_userdata(req);
	r->vfs = r->daemon->vfs;
	r->operation = operation;
	r->inode = inode_of(r->daemon, ino);
	r->name = name;
	r->has_write_lock = r->completes_edit = false;
}

struct caller request_caller(const struct request *r)
{
	const struct fuse_ctx *from = fuse_req_ctx(r->req);

	return (struct caller){ from->pid, from->umask };
}

void request_lock(struct request *r)
{
	daemon_lock(r->daemon);
}

void request_lock_current(struct request *r)
{
	daemon_lock_current(r->daemon);
}

void request_lock_write(struct request *r)
{
	r->has_write_lock = true;
	daemon_lock_write(r->daemon);
}

int request_begin_edit(struct request *r)
{
	if (r->daemon->decoding_for) {
		daemon_lock(r->daemon);
		if (daemon_await_decoding(r->daemon, r->req, &r->err) < 0)
			return error_result(&r->err);
		daemon_unlock(r->daemon);
	}
	r->has_write_lock = r->completes_edit = true;
	return daemon_begin_edit(r->daemon, &r->err);
}

int request_load_directory(struct request *r)
{
	return daemon_decode_part(r->daemon, r->req, r->inode, &r->err);
}

/* Programs provoke these all the time, and the errno says all that there is to say. */
static bool is_routine(const struct request *r)
{
	const int code = r->err.code;

	return code == EINTR || (r->name && (code == ENOENT || code == EEXIST ||
	                                     code == ENOTEMPTY || code == ESTALE));
}

static void log_failure(const struct request *r)
{
	AUTO_BUF struct buf path = { 0 };

	inode_add_path(&path, r->vfs, r->inode);
	if (r->name && path.size)
		buf_add_text(&path, "/");
	if (r->name)
		buf_add_text(&path, r->name);
	log_refusal(r->operation, buf_text(&path), &r->err);
}

void request_unlock(struct request *r, int rc)
{
	if (rc < 0 && !is_routine(r))
		log_failure(r);
	/* The edit has been made and journaled, so a failed commit does not fail the request. */
	if (rc == 0 && r->completes_edit)
		(void)!daemon_finish_edit(r->daemon, &r->err);
	if (r->has_write_lock)
		daemon_unlock_write(r->daemon);
	else
		daemon_unlock(r->daemon);
}

double request_timeout(const struct request *r, const struct inode *n)
{
	return attr_is_volatile(r->vfs, n) ? 0 : LONG_TIMEOUT;
}

/* The size of a virtual file is left out here: with a timeout of 0, stat() asks again. */
void request_describe(const struct request *r, const struct inode *n, struct fuse_entry_param *out)
{
	*out = (struct fuse_entry_param){
		.ino = ino_of(r->daemon, n),
		.attr_timeout = request_timeout(r, n),
		.entry_timeout = LONG_TIMEOUT,
	};
	attr_peek(r->vfs, n, &out->attr);
}

void request_forget(struct daemon *d, fuse_ino_t ino, uint64_t holds)
{
	daemon_lock(d);
	inode_release(d->vfs, inode_of(d, ino), holds);
	daemon_unlock(d);
}

void request_reply_entry(struct request *r, int rc, struct inode *n)
{
	struct fuse_entry_param entry;

	if (rc < 0) {
		request_reply(r, rc);
		return;
	}
	request_describe(r, n, &entry);
	inode_hold(n);
	request_unlock(r, 0);
	/* ENOENT means that the request was given up, so the kernel has not counted the entry. */
	if (fuse_reply_entry(r->req, &entry) == -ENOENT)
		request_forget(r->daemon, entry.ino, 1);
}

void request_reply(struct request *r, int rc)
{
	request_unlock(r, rc);
	fuse_reply_err(r->req, -rc);
}
