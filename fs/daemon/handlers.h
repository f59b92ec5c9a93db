/* handlers.h: the FUSE requests.  A handler unpacks the request, locks as daemon.h says, calls
 * core/vfs, unlocks, and replies exactly once.  The reply comes after the unlock. */
#pragma once

#include "fs/daemon/daemon.h"
#include "fs/daemon/opened.h"

/* What fi->fh points to for a directory. */
struct open_directory {
	struct place **places; /* as they were when the listing began */
	size_t count;
	uint64_t epoch;
	struct buf answer; /* of the last control request, and how much of it has been sent */
	size_t answered;
};

struct open_file {
	struct handle handle;
	struct virtual_text *text; /* for a virtual file: as it was at the open */
	bool synchronous;          /* O_SYNC or O_DSYNC */
	bool commit_due;           /* it was synced, and is to be committed when closed */
};

static inline struct open_file *open_file_of(const struct fuse_file_info *fi)
{
	return fi ? (struct open_file *)(uintptr_t)fi->fh : NULL;
}

static inline struct open_directory *open_directory_of(const struct fuse_file_info *fi)
{
	return (struct open_directory *)(uintptr_t)fi->fh;
}

void handlers_add_names(struct fuse_lowlevel_ops *ops);
void handlers_add_attributes(struct fuse_lowlevel_ops *ops);
void handlers_add_files(struct fuse_lowlevel_ops *ops);
void handlers_add_directories(struct fuse_lowlevel_ops *ops);
void handlers_add_control(struct fuse_lowlevel_ops *ops);

/* With the mutex: describes a node to the kernel, and counts the lookup. */
void handlers_fill_entry(struct daemon *d, struct node *n, struct fuse_entry_param *entry);
/* With no lock: takes back lookups. */
void handlers_forget(struct daemon *d, fuse_ino_t ino, uint64_t lookups);
/* `rc` is 0, or a negative errno that *err explains.  What the errno cannot tell is logged. */
void handlers_reply(fuse_req_t req, int rc, const struct arfs_error *err);
