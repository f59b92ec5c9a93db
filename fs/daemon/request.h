/* request.h: what every handler of a FUSE request does around its call to core/vfs.
 *
 * A handler calls request_init(), one of the functions that lock, the vfs, and request_unlock().
 * Then it replies, exactly once.  The caller of a system call sees only the errno, so the reason
 * for each refusal goes to the log. */
#pragma once

#include "core/vfs/attr.h"
#include "fs/daemon/daemon.h"

/* How long the kernel may trust a reply about what is not volatile.  It hears of every change. */
#define LONG_TIMEOUT 86400.0

struct request {
	fuse_req_t req;
	struct daemon *daemon;
	struct vfs *vfs;
	const char *operation; /* a verb, for the log */
	struct inode *inode;   /* that the request is about, or the directory of `name` */
	const char *name;      /* or NULL */
	bool has_write_lock;
	bool completes_edit; /* so commit=open commits it.  Whoever leaves a file open clears this.
	                      */
	struct arfs_error err;
};

void request_init(struct request *r, fuse_req_t req, const char *operation, fuse_ino_t ino,
                  const char *name);
struct caller request_caller(const struct request *r);

/* As their namesakes in daemon.h. */
void request_lock(struct request *r);
void request_lock_current(struct request *r);
void request_lock_write(struct request *r);
MUST_CHECK int request_begin_edit(struct request *r);
/* With the mutex: daemon_decode_part() for r->inode. */
MUST_CHECK int request_load_directory(struct request *r);
/* `rc` is 0, or a negative errno that r->err explains. */
void request_unlock(struct request *r, int rc);

/* With the mutex: how long the kernel may keep the inode's attributes. */
double request_timeout(const struct request *r, const struct inode *n);
/* With the mutex: describes an inode to the kernel.  Hold it for each such entry that is sent. */
void request_describe(const struct request *r, const struct inode *n, struct fuse_entry_param *out);
/* With no lock: gives up holds that the kernel has no more, or never got. */
void request_forget(struct daemon *d, fuse_ino_t ino, uint64_t holds);
/* Unlocks, and replies with the inode or the failure. */
void request_reply_entry(struct request *r, int rc, struct inode *n);
/* Unlocks, and replies with the result alone. */
void request_reply(struct request *r, int rc);
