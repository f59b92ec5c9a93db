/* arfile.h: where an archive lives: its folder, its open file, and the lock on that.
 *
 * The folder is opened once and all later work is relative to it, so a mount may cover the folder
 * and the folder may be renamed.  A site owns its strings and descriptors.  Nothing here locks
 * against other threads. */
#pragma once

#include "core/disk/baseline.h"

#include <stdbool.h>
#include <stddef.h>
#include <sys/stat.h>

struct site {
	char *path;       /* absolute, with symlinks resolved */
	const char *name; /* its last part */
	int folder;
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

/* Opens the folder.  The file need not exist.  Call site_close() whatever the result. */
MUST_CHECK int site_locate(struct site *s, const char *path, struct arfs_error *err);
MUST_CHECK int site_locate_again(struct site *s, const struct site *old, struct arfs_error *err);
MUST_CHECK int site_open_to_read(struct site *s, struct arfs_error *err);
/* Opens and locks the file.  `old`, if not NULL, may hold that very lock; there is no waiting then.
 * EROFS means that no commit could replace it.  On overlayfs the descriptor is read-only. */
MUST_CHECK int site_open_to_write(struct site *s, const struct site *old, struct arfs_error *err);
/* Makes the file appear with these bytes, already locked.  EEXIST if another was quicker. */
MUST_CHECK int site_create(struct site *s, const void *bytes, size_t size, bool sync,
                           struct arfs_error *err);
void site_close(struct site *s);

/* Has the path stopped holding the file, or the bytes, that were opened? */
bool site_has_changed(const struct site *s);
/* Is `named`, the status of some path, that of the open file, and are its bytes as they were? */
bool site_is_unchanged_file(const struct site *s, const struct stat *named);
/* Has the open file itself been written to? */
bool site_was_rewritten(const struct site *s);
/* Explains the ctime that a commit's rename has given the file. */
void site_note_rename(struct site *s);

bool time_is_before(struct timespec a, struct timespec b);
bool same_file(const struct stat *a, const struct stat *b);
bool same_version(const struct stat *a, const struct stat *b);
