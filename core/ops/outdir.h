/* outdir.h: writing members out as files, never outside the target directory, whatever names the
 * archive holds and whatever the directory holds already.
 *
 * - A path that is absolute or has a ".." is refused.
 * - Directories are opened one by one from the target, and a symlink among them is refused.
 * - A file is always a new inode, so a symlink or hard link in its way is replaced, not written
 *   through.
 * - A file gets its name only once it is whole, so a process that dies leaves no part of one.
 *
 * `top` is a borrowed descriptor of the target directory.  A failure's message starts with the
 * path.  Any thread may call. */
#pragma once

#include "core/base/source.h"

struct outdir_file {
	struct extent data;
	mode_t mode;                 /* set as it is, whatever the umask */
	const struct timespec *date; /* NULL for now */
};

/* Is the path absolute, or does it have a ".."? */
bool outdir_leads_outside(const char *path);
/* Makes the missing directories above `path`, and returns an O_PATH descriptor of the last.  The
 * caller makes a directory, link or device in it, named text_basename(path), and closes it. */
MUST_CHECK int outdir_open_parent(int top, const char *path, struct arfs_error *err);
/* Writes a regular file, and makes the missing directories above it. */
MUST_CHECK int outdir_write(int top, const char *path, const struct outdir_file *file,
                            struct arfs_error *err);
