/* preload.h: reads and parses many small files ahead of time, on all cores, so that each is opened
 * once, and not once for its symbols and again for its content.
 *
 * This is only a cache.  It never fails, its memory is bounded, and a file that it passes over is
 * read in the ordinary way.  Its threads end before the call returns. */
#pragma once

#include "core/base/source.h"
#include "core/base/strings.h"
#include "core/base/symbols.h"

/* What it points to lasts until preload_free(). */
struct preloaded {
	struct stat st;
	struct extent data;
	struct symbols symbols;
	struct object_traits traits;
};

/* All zeros is a preload that holds nothing. */
struct preload {
	struct preloaded *files;
	size_t count;
	char *memory;         /* the bytes of them all */
	struct source *store; /* of that memory */
	struct arena names;
};

/* Passes over a file that is large, or cannot be read: adding it will say why. */
void preload_files(struct preload *preload, const struct strings *paths);
/* NULL if that one was passed over. */
const struct preloaded *preload_get(const struct preload *preload, size_t position);
void preload_free(struct preload *preload);
