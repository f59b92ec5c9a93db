/* diff.h: what has changed between two archives, as a user of the library or package thinks of it.
 *
 * Bytes that are equal on both sides are compared, and parsed only to settle what a differing
 * member has left open.  Work runs on all cores, but differences come on the caller's thread. */
#pragma once

#include "core/engine/arfs.h"

enum diff_side {
	DIFF_OLD,
	DIFF_NEW,
	DIFF_SIDES,
};

/* All of it lasts for the visit only, and may hold any bytes from the archives. */
struct difference {
	const char *kind; /* scripts go by these; docs/diff.md lists them */
	const char
	        *name; /* of the member, file, symbol, attribute or field; NULL for the archive */
	const char *arch;               /* NULL unless the file is universal */
	const char *values[DIFF_SIDES]; /* each NULL if that side has none */
	const char *member;             /* that has the symbol or attribute, or NULL */
	size_t member_count;            /* how many have it */
};

struct diff_visitor {
	void (*visit)(void *context, const struct difference *difference);
	void *context;
};

/* The archives may have pending edits of members, but not of a package's files.  A failure sets
 * *at_fault. */
MUST_CHECK int diff_archives(struct arfs *const archives[DIFF_SIDES],
                             const struct diff_visitor *visitor, enum diff_side *at_fault,
                             struct arfs_error *err);
