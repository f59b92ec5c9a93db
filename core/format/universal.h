/* universal.h: Apple's wrapper around one file for each architecture, as lipo writes it.
 * A table is a plain value that owns nothing.  Any thread may call. */
#pragma once

#include "core/base/apple_arch.h"
#include "core/format/base/plan.h"

/* Java class files share the magic; where a count would be they have 45 or more. */
#define MAX_SLICES 44

/* The table of slices.  All zeros is an empty one. */
struct universal {
	bool is_64bit;
	size_t count;
	struct universal_entry { /* in file order */
		uint32_t cpu, subtype, align_log2;
		uint64_t offset, size; /* as read; 0 for a slice that was added */
		size_t row;            /* its position in the table */
		char arch[40];         /* unique in the file */
	} entries[MAX_SLICES];
};

/* Do these first four bytes make it worth calling universal_list()? */
bool universal_has_magic(const uint8_t *head);
/* Fills a zeroed *u for any universal file, of archives or of objects.  For another file the count
 * stays 0.  The slices do not overlap, but may reach past the end of the file. */
MUST_CHECK int universal_list(struct universal *u, struct extent file, struct arfs_error *err);
/* The same, but the count also stays 0 unless the first slice is an archive. */
MUST_CHECK int universal_read(struct universal *u, struct extent file, struct arfs_error *err);
/* Appends an entry for an architecture that has none yet.  The table must have room. */
void universal_add(struct universal *u, const struct apple_arch *arch);
/* Adds the header and `slices`, one plan for each entry, to an empty plan.  An entry whose plan is
 * empty is left out. */
void universal_plan(const struct universal *u, const struct plan *slices, struct plan *plan);
