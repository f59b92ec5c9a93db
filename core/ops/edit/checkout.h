/* checkout.h: some or all files of a vfs, written to a real directory under the names that a mount
 * shows.  Add the files, write them once, and keep the checkout to learn later what has changed.
 *
 * X1  Nothing is written outside the directory.  It is private and starts empty, every name is one
 *     component, symlinks are made last, and no device is made.
 *
 * Threads: as arfs.h.  The writing runs on all cores. */
#pragma once

#include "core/vfs/dir.h"

/* What matters of a struct stat, which is too large to keep for a million files. */
struct file_status {
	mode_t mode; /* with the type */
	uid_t uid;
	gid_t gid;
	uint32_t links;
	uint64_t number, size;
	struct timespec mtime;
};

struct file_status file_status_of(const struct stat *st);

/* One name, as it was before the edit. */
struct original {
	const char *path, *name;     /* both are empty for the top */
	struct original *parent;     /* NULL for the top */
	struct original *first_name; /* of its inode: itself, unless it is a further hard link */
	struct inode *inode;         /* held until the checkout is freed */
	const char *target;          /* of a symlink, as shown; else empty */
	struct file_status shown;    /* by the vfs */
	struct file_status given;    /* by the real directory; all zeros until it is written */
	uint64_t hash;               /* of a thin member, whose file may change meanwhile */
	bool has_other_target;       /* the package stores another than is shown */
	bool is_whole;               /* everything below this directory has been added */
};

struct checkout {
	struct vfs *vfs;         /* borrowed */
	struct original **files; /* the top first, and each directory before what it holds */
	size_t count, capacity;
	struct table by_path, by_inode;
	struct arena arena;
	bool is_broken_package; /* it has a part, and cannot be unpacked */
};

enum checkout_purpose {
	CHECKOUT_TO_KEEP,
	CHECKOUT_TO_EDIT, /* the user may read and write every file, as in a mount */
};

/* Takes over the archive, whatever the result, and starts a checkout of the top directory alone.
 * A package is unpacked. */
MUST_CHECK int checkout_open(struct checkout *checkout, struct arfs *archive, bool flat,
                             struct arfs_error *err);
/* Closes the archive too.  Accepts all zeros. */
void checkout_free(struct checkout *checkout);

/* Adds the path, with all that lies below it and all that is needed to reach it, through symlinks
 * too.  *out is what it leads to, or NULL if only its last component is missing. */
MUST_CHECK int checkout_add(struct checkout *checkout, const char *path, struct original **out,
                            struct arfs_error *err);
/* These return NULL for what has not been added. */
struct original *checkout_find(const struct checkout *checkout, const char *path);
struct original *checkout_first_name(const struct checkout *checkout, const struct inode *inode);

/* `top` is a descriptor of the directory.   */
MUST_CHECK int checkout_write(struct checkout *checkout, int top, enum checkout_purpose purpose,
                              struct arfs_error *err);

/* Appends the path of `name` in the directory at `path`. */
void path_join(struct buf *out, const char *path, const char *name);
/* The path for a system call that starts at the top. */
static inline const char *path_from_top(const char *path)
{
	return *path ? path : ".";
}

static inline bool is_device(mode_t mode)
{
	return S_ISCHR(mode) || S_ISBLK(mode);
}

/* Reports to the archive's progress, and fails with ECANCELED if that says so.  Any thread may
 * call. */
MUST_CHECK int checkout_proceed(const struct checkout *checkout, uint64_t done, uint64_t total,
                                struct arfs_error *err);
