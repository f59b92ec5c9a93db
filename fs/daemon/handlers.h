/* handlers.h: the FUSE requests, in one file for each group.  request.h says what a handler does.
 */
#pragma once

#include "core/vfs/dir.h"
#include "fs/daemon/opened.h"
#include "fs/daemon/request.h"

/* What fi->fh points to for a directory. */
struct open_directory {
	struct listing listing;
	struct buf answer; /* of the last control request */
	size_t answered;   /* how much of that has been sent */
};

/* And for a file. */
struct open_file {
	struct handle handle;
	bool synchronous; /* O_SYNC or O_DSYNC */
	bool commit_due;  /* it was synced, and is to be committed when closed */
};

/* NULL if the request came through no descriptor, or if the kernel opens files by itself. */
static inline struct open_file *open_file_of(const struct fuse_file_info *fi)
{
	return fi ? (struct open_file *)(uintptr_t)fi->fh : NULL;
}

static inline struct handle *handle_of(const struct fuse_file_info *fi)
{
	struct open_file *file = open_file_of(fi);

	return file ? &file->handle : NULL;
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
