/* universal.h: Apple's wrapper around one archive for each architecture.
 * Private to core/format; ownership and threads are as in container.h. */
#pragma once

#include "core/format/container.h"

/* Java class files share the magic; where a count would be they have 45 or more. */
#define MAX_SLICES 44

struct universal {
	bool is_64bit;
	size_t count;
	struct universal_entry { /* in file order, as the container's slices are */
		uint32_t cpu, subtype, align_log2;
		uint64_t offset, size;
		size_t row; /* its position in the table */
		char arch[40];
	} entries[MAX_SLICES];
};

/* Fills a zeroed *u for a universal file whose first slice is an archive.  For any other file the
 * count stays 0.  The slices do not overlap, but may reach past the end of the file. */
MUST_CHECK int universal_read(struct universal *u, struct extent file, struct arfs_error *err);
/* Adds the header, and the plans of the slices, to an empty plan. */
void universal_plan(const struct universal *u, const struct plan *slices, struct plan *plan);
