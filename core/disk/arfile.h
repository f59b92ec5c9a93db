/* arfile.h: where an archive lives: its directory, its open file, and the lock on that.
 *
 * The directory is opened once and all later work is relative to it, so a mount may cover the
 * directory and the directory may be renamed.  An arfile owns its strings and descriptors.
 * Nothing here locks against other threads. */
#pragma once

#include "core/base/error.h"
#include "core/base/stat.h"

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
	int fd; /* the one open description of the archive, read-only; or -1 */
	struct stat st;
	bool created; /* there was no file when it was opened */
	bool unborn;  /* and there is none until the first commit */
};

/* Opens the directory.  The file need not exist.  Call arfile_close() whatever the result. */
MUST_CHECK int arfile_locate(struct arfile *arfile, const char *path, struct arfs_error *err);
MUST_CHECK int arfile_locate_again(struct arfile *arfile, const struct arfile *old,
                                   struct arfs_error *err);
MUST_CHECK int arfile_open_to_read(struct arfile *arfile, struct arfs_error *err);
/* Opens and locks the file.  `old`, if not NULL, may hold that very lock; there is no waiting then.
 * EROFS means that no commit could replace it. */
MUST_CHECK int arfile_open_to_write(struct arfile *arfile, const struct arfile *old,
                                    struct arfs_error *err);
/* Makes a file with these bytes appear, whole and synced.  EEXIST if another was quicker. */
MUST_CHECK int arfile_create(struct arfile *arfile, const void *bytes, size_t size,
                             struct arfs_error *err);
/* Stands for an empty archive of `size` bytes that the first commit is to create. */
MUST_CHECK int arfile_await_birth(struct arfile *arfile, size_t size, struct arfs_error *err);
/* Takes over `fd`, a locked file that has just taken the archive's name, and whose status was `st`
 * before that.  Returns the old descriptor, unlocked, or -1. */
int arfile_switch(struct arfile *arfile, int fd, const struct stat *st);
void arfile_close(struct arfile *arfile);

/* Has the path stopped holding the file, or the bytes, that were opened? */
bool arfile_has_changed(const struct arfile *arfile);
/* Is `named`, the status of some path, that of the open file, and are its bytes as they were? */
bool arfile_is_unchanged_file(const struct arfile *arfile, const struct stat *named);
/* Has the open file itself been written to? */
bool arfile_was_rewritten(const struct arfile *arfile);

/* A file in the archive's directory that has no name until arfile_link() gives it one.  Both return
 * -1 with errno set, which is EOPNOTSUPP where there can be no such file. */
int arfile_open_nameless(const struct arfile *arfile, mode_t mode);
int arfile_link(int nameless, int directory, const char *name);
