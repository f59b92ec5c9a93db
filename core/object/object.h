/* object.h: from a member's bytes to the symbols that belong in an archive's index.
 * The bytes are borrowed, never written, and need no alignment.  Any thread may call. */
#pragma once

#include "core/base/cursor.h"
#include "core/base/memory.h"
#include "core/base/symbols.h"

/* object_identify() looks no further than this. */
#define OBJECT_MAGIC_SIZE 64

/* What the leading bytes claim to be. */
enum object_kind object_identify(struct cursor head);

struct object_report {
	struct object_traits traits;
	struct buf names; /* the caller's; object_scan() empties it first, so it can be reused */
	uint32_t count;   /* NUL-terminated names in `names`, in index order */
	uint32_t strong;  /* with `want_strength`: how many are neither weak, common nor COMDAT */
	bool want_strength;
	struct buf strong_names; /* the caller's too: those names */
};

/* Fills the report.  What is no object gives OBJECT_NONE and success.  What claims to be one but
 * cannot be read fails, with no names and with traits.kind set to the claim: with ENOTSUP for a
 * form that arfs knows it cannot read, and with EBADMSG for damage. */
MUST_CHECK int object_scan(struct cursor bytes, struct object_report *report,
                           struct arfs_error *err);
void object_report_free(struct object_report *report);
