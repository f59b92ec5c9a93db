/* resolve.h: following a thin member's path one component at a time.  The kernel's own walk will
 * not do: where our mount hides a directory on the way, it would call back into this process. The
 * archive is only read, so any thread may call. */
#pragma once

#include "core/model/options.h"

#include <limits.h>
#include <sys/stat.h>

/* Where relative paths start. */
struct resolve_base {
	int directory;                     /* borrowed: the archive's directory */
	const struct overmount *overmount; /* borrowed, or NULL */
};

enum resolve_flag {
	RESOLVE_ALLOW_MISSING = 1 << 0,    /* a path that leads nowhere yet is no failure */
	RESOLVE_MAKE_DIRECTORIES = 1 << 1, /* makes them beneath the archive's directory */
	/* For a relative path without "..": a symlink on the way fails with ENOTDIR, so the path
	 * cannot lead out of the directory. */
	RESOLVE_REFUSE_LINKS = 1 << 2,
};

struct resolved {
	int directory; /* O_PATH: the file's directory, or the last one on the way that exists */
	char name[NAME_MAX + 1];
	bool exists;
	struct stat st; /* if it exists; never a symlink */
};

/* `path` is absolute, or relative to the archive's directory.  Call resolved_close() whatever
 * the result. */
MUST_CHECK int resolve_path(const struct resolve_base *base, const char *path, unsigned flags,
                            struct resolved *out, struct arfs_error *err);
/* Does it lie in the archive's directory or below, wherever symlinks led? */
bool resolved_is_beneath(const struct resolve_base *base, const struct resolved *r);
/* Returns -1 with errno set. */
MUST_CHECK int resolved_sync_directory(const struct resolved *r);
void resolved_close(struct resolved *r);
#define AUTO_RESOLVED __attribute__((cleanup(resolved_close)))
