/* thin.h: the members of a thin archive, which are files elsewhere or members of other archives.
 *
 * T1  Only regular files are read; with `confined`, only those beneath the archive's directory.
 * T2  A file is written only at commit, by rename, and only beneath the archive's directory.
 * T3  A file that is not, and was not, a member is never overwritten.  None is ever removed.
 * T4  A file that was modified externally since its edit began is not overwritten (thin_guard.h).
 *
 * "The archive's directory" is archive file.member_base throughout.
 *
 * Threads: as arfs.h, but thin_content() may run on several threads at once. */
#pragma once

#include "core/base/hash.h"
#include "core/engine/arfs.h"

#include <pthread.h>

#define MAX_THIN_NESTING 8

/* The mode that was asked for a directory that a commit has to make, or 0 for the default. */
struct directory_modes {
	mode_t (*find)(void *context, const char *path);
	void *context;
};

struct thin {
	pthread_mutex_t lock; /* for `nested` and `names` */
	struct table nested;
	struct arena names;
	struct table guards; /* kept by thin_guard.c */
	struct arena guard_memory;
	struct directory_modes directory_modes; /* optional */
};

/* Sets a->thin, and reads the archives that are nested in this one. */
MUST_CHECK int thin_open(struct arfs *a, struct arfs_error *err);
/* Accepts NULL. */
void thin_close(struct thin *t);

/* For an external entry: a counted extent, and the status of its file.  Either may be NULL. */
MUST_CHECK int thin_content(const struct arfs *a, const struct entry *e, struct extent *out,
                            struct stat *st, struct arfs_error *err);
/* As thin_content(), but the extent holds no descriptor, and must not outlive the archive. */
MUST_CHECK int thin_content_unopened(const struct arfs *a, const struct entry *e,
                                     struct extent *out, struct arfs_error *err);
const char *thin_member_name(const struct arfs *a, const struct entry *e);
/* Notes the new size of each file that has changed, and has it parsed again. */
void thin_refresh(struct arfs *a, struct slice *slice);

static inline uint64_t thin_origin(const struct member *m)
{
	return m->content.extra ? m->content.extra->nested_origin : 0;
}

/* May a commit write the file of this name?  EACCES by T2, or EEXIST by T3. */
MUST_CHECK int thin_check_target(const struct arfs *a, const char *name, bool owned,
                                 struct arfs_error *err);
MUST_CHECK int thin_check_writable(const struct arfs *a, const struct entry *e,
                                   struct arfs_error *err);
/* Does a default ACL take the place of the umask for a new file of this name? */
bool thin_inherits_acl(const struct arfs *a, const char *name);
/* Writes the file of each written member, which becomes external.  A new file gets the mode in the
 * member's stamp.  By T4 it may stop instead, set a->overtaken, and return 0. */
MUST_CHECK int thin_publish(struct arfs *a, struct arfs_error *err);
