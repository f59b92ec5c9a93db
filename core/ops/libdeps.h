/* libdeps.h: the member in which `ar --record-libdeps` keeps a library's dependencies, as options
 * for the linker.  One thread calls. */
#pragma once

#include "core/engine/arfs.h"

#define LIBDEPS_NAME "__.LIBDEP"

/* The member's bytes for that text, with a reference that the caller drops. */
MUST_CHECK int libdeps_content(const char *text, struct extent *out, struct arfs_error *err);
/* Joins the members of that name in each slice into the first, which is the only one that ld's
 * plugin reads.  For an archive that is open for a command's edits. */
MUST_CHECK int libdeps_join(struct arfs *a, struct arfs_error *err);
