/* arfile.h: where an archive lives: its directory, its open file, and the lock on that.
 *
 * The directory is opened once and all later work is relative to it, so a mount may cover the
 * directory and the directory may be renamed.  An arfile owns its strings and descriptors.
 * Nothing here locks against other threads. */
#pragma once

#include "core/base/stat.h"
#include "core/disk/baseline.h"

#include <stdbool.h>
#include <stddef.h>
#include <sys/stat.h>

struct arfile {
	char *path;       /* absolute, with symlinks resolved */
	const char *name; /* its last part */
	int directory;
	/* Linkers look for a thin archive's members beside the name that they were given, even if
	 * that is a symlink.  This is that directory: its absolute path and an O_PATH descriptor.
	 */
	char *member_base_path;
	int member_base;
	int fd; /* the one open description of the archive, or -1 */
	struct stat st;
	struct baseline baseline;
	bool created;
	bool rewritten;    /* its bytes have changed, whatever its size and mtime say */
	bool write_leased; /* by us, so that opening it again would break our own lease */
};

/* Opens the directory.  The file need not exist.  Call arfile_close() whatever the result. */
MUST_CHECK int arfile_locate(struct arfile *s, const char *path, struct arfs_error *err);
MUST_CHECK int arfile_locate_again(struct arfile *s, const struct arfile *old,
                                   struct arfs_error *err);
MUST_CHECK int arfile_open_to_read(struct arfile *s, struct arfs_error *err);
/* Opens and locks the file.  `old`, if not NULL, may hold that very lock; there is no waiting then.
 * EROFS means that no commit could replace it.  On overlayfs the descriptor is read-only. */
MUST_CHECK int arfile_open_to_write(struct arfile *s, const struct arfile *old,
                                    struct arfs_error *err);
/* Makes the file appear with these bytes, already locked.  EEXIST if another was quicker. */
MUST_CHECK int arfile_create(struct arfile *s, const void *bytes, size_t size, bool sync,
                             struct arfs_error *err);
void arfile_close(struct arfile *s);

/* Has the path stopped holding the file, or the bytes, that were opened? */
bool arfile_has_changed(const struct arfile *s);
/* Is `named`, the status of some path, that of the open file, and are its bytes as they were? */
bool arfile_is_unchanged_file(const struct arfile *s, const struct stat *named);
/* Has the open file itself been written to? */
bool arfile_was_rewritten(const struct arfile *s);
/* Explains the ctime that a commit's rename has given the file. */
void arfile_note_rename(struct arfile *s);
