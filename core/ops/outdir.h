/* outdir.h: writing members out as files, never outside the target directory, whatever names the
 * archive holds and whatever the directory holds already.
 *
 * - A path that is absolute or has a ".." is refused.
 * - Directories are opened one by one from the target, and a symlink among them is refused.
 * - A file is always a new inode, so a symlink or hard link in its way is replaced, not written
 *   through.
 * - A file gets its name only once it is whole, so a process that dies leaves no part of one.
 *
 * Files are queued, and written in batches on all cores, with the result of writing them in order.
 * After a failure, whose message starts with the path, the files before that one have been written.
 * One thread calls. */
#pragma once

#include "core/base/hash.h"
#include "core/base/source.h"

struct outdir_file {
	struct extent data;
	mode_t mode; /* set as it is, whatever the umask */
	bool dated;
	time_t date;
};

/* Set `top`, and zero the rest. */
struct outdir {
	int top; /* a descriptor of the target directory, which outdir_close() closes; or -1 */
	struct queued_file *queue;
	size_t count;
	uint64_t bytes;
	struct table names;
};

/* Is the path absolute, or does it have a ".."? */
bool outdir_leads_outside(const char *path);
/* Queues a regular file, and the missing directories above it.  The path is borrowed until the
 * close.  The failure may be that of an earlier file. */
MUST_CHECK int outdir_add(struct outdir *out, const char *path, const struct outdir_file *file,
                          struct arfs_error *err);
MUST_CHECK int outdir_flush(struct outdir *out, struct arfs_error *err);
/* Drops what is still queued. */
void outdir_close(struct outdir *out);
