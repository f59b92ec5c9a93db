/* donor.h: the libraries that L, ADDLIB and a thin archive take members from.  Each is gathered
 * once, however often a script names it.  The session owns all results. */
#pragma once

#include "fs/cmd/ar/session.h"

struct donor {
	const char *path;
	struct stat st;
	size_t first, end; /* its members, among those that the session has gathered */
	bool named;        /* donor_find() has entered them in its table */
};

/* The members of one donor that have one name, in archive order.  NULL is an empty list. */
struct namesake {
	const struct donor *donor;
	const char *name;
	size_t member;
	struct namesake *next;
};

/* Gathers copies, or for a thin session references.  A failure's message names the library. */
MUST_CHECK int donor_get(struct session *s, const char *path, struct donor **out,
                         struct arfs_error *err);
/* `name` is as `t` lists it. */
const struct namesake *donor_find(struct session *s, struct donor *donor, const char *name);
/* Reads the symbols of those gathered members that are about to be copied. */
MUST_CHECK int donor_prepare(struct session *s, size_t first, size_t end, struct arfs_error *err);
/* A gathered member under the name that it gets in the session's archive. */
struct member_copy donor_member(struct session *s, size_t member);
