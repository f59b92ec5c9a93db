/* overlay.h: a source made of other bytes with patches over them, so that a small change to a large
 * file needs no copy of it.  Where patches overlap the later one counts.
 *
 * An overlay holds a reference to each of its parts.  It shares its patches with the overlay that
 * it was made from, so neither adding one nor finding one costs more as they grow in number.  Any
 * thread may read an overlay that is not being changed. */
#pragma once

#include "core/base/source.h"

struct patch {
	uint64_t at;
	struct extent bytes; /* of a real file, and not empty */
};

struct overlay {
	struct source source; /* its size is that of the whole */
	struct extent base;
	size_t count;     /* of its patches */
	uint64_t patched; /* their sizes, added up */
	struct patch_history *history;
};

/* NULL unless the extent is of one. */
struct overlay *overlay_of(struct extent e);
/* A new overlay with the bytes of `e`, which lie in a real file or are all of an overlay.  It has
 * one reference. */
NEVER_NULL struct overlay *overlay_new(struct extent e);
/* Patches count from 0, the oldest. */
struct patch overlay_patch(const struct overlay *o, size_t number);
/* Does `later` consist of `earlier` and any number of further patches? */
bool overlay_continues(const struct overlay *later, const struct overlay *earlier);
/* The patch may reach past the end, but not start there. */
void overlay_add(struct overlay *o, struct patch patch);
/* Adds the bytes at the end.  They may be those of any source. */
void overlay_append(struct overlay *o, struct extent bytes);
/* Gives the last patch other bytes, and no fewer.  No other overlay that is in use may have it. */
void overlay_replace_last(struct overlay *o, struct extent bytes);
