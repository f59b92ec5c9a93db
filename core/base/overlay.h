/* overlay.h: a source made of other bytes with patches over them, so that a small change to a large
 * file needs no copy of it.  Where patches overlap the later one counts.
 *
 * An overlay holds a reference to each of its parts, none of which is an overlay.  Its extents
 * start at 0.  Any thread may read one that is not being changed. */
#pragma once

#include "core/base/source.h"

struct patch {
	uint64_t at;
	struct extent bytes;
};

struct overlay {
	struct source source; /* its size is that of the whole */
	struct extent base;
	struct patch *patches;
	size_t count, capacity;
};

/* NULL unless the extent is of one. */
struct overlay *overlay_of(struct extent e);
/* A new overlay with the bytes of `e`, and with its patches if it has any.  It has one reference.
 */
NEVER_NULL struct overlay *overlay_new(struct extent e);
/* The patch may reach past the end, but not start there. */
void overlay_add(struct overlay *o, struct patch patch);
/* Call this after making the last patch longer. */
void overlay_update_size(struct overlay *o);
