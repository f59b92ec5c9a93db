/* plan.h: a file to be written, as a list of literal bytes and ranges of other files.  Dialects
 * make plans, and plan_write() alone carries them out.
 *
 * All zeros is an empty plan.  A plan borrows its sources, its members and what plan_borrow() is
 * given, so they must stay as they are until plan_free().  One thread uses a plan at a time;
 * plan_write() may start a second, which ends before it returns. */
#pragma once

#include "core/format/base/member.h"

enum piece_kind {
	PIECE_LITERAL,  /* at `offset` of the plan's `literals` */
	PIECE_BORROWED, /* at `bytes` */
	PIECE_RANGE,    /* at `offset` of `file` */
};

struct piece {
	union {
		const char *bytes;
		struct source *file;
	};
	uint64_t offset;
	uint64_t size : 62;
	uint64_t kind : 2;
};

/* Where the plan puts one member: the values that its content takes once the file is written. */
struct placement {
	uint64_t offset; /* of the stored bytes */
	uint64_t header_hash;
	uint16_t header_size;
	uint8_t pad;
	bool has_pad;
};

/* One placement for each call of plan_member().  It is left out for a member that keeps its header
 * and its pad, and moves as far as the member before it, so an untouched run costs nothing. */
struct placements {
	struct listed_placement {
		struct placement placement;
		size_t member;
	} *listed;
	size_t count, capacity;
};

/* Set `all`, and zero the rest. */
struct placement_reader {
	const struct placements *all;
	size_t member, listed; /* the next of each */
	uint64_t shift;        /* of the member before, modulo 2^64 */
};

/* Call once for each member, in order, with its content as it was planned. */
struct placement placement_next(struct placement_reader *r, const struct content *content);

struct plan {
	struct piece *pieces;
	size_t count, capacity;
	struct buf literals;
	uint64_t size;
	struct placements placements;
	size_t placed;            /* the number of calls of plan_member() */
	uint64_t shift;           /* of the last member, modulo 2^64 */
	struct placement implied; /* what would be taken for the last member if it were left out */
};

/* Each of these adds to the end.  Pieces that continue one another are joined, so that a run of
 * untouched members is one range. */
void plan_bytes(struct plan *p, const void *data, size_t size);
void plan_fill(struct plan *p, int byte, size_t count);
/* As plan_bytes(), without the copy.  For the names in an index. */
void plan_borrow(struct plan *p, const void *data, size_t size);
void plan_range(struct plan *p, struct extent range);
/* A member's header, and then its stored bytes unless the archive is thin. */
void plan_member(struct plan *p, const struct member *m, const void *header, size_t header_size,
                 bool with_data);
/* The pad byte straight after plan_member(). */
void plan_pad(struct plan *p, const struct member *m, uint8_t byte);
/* Adds all of `tail` to the end of `p`. */
void plan_append(struct plan *p, const struct plan *tail);
void plan_free(struct plan *p);

struct progress {
	void (*report)(void *context, uint64_t done, uint64_t total); /* may be NULL */
	void *context;
	bool (*cancelled)(void *context); /* may be NULL; any thread may call it */
};

/* Accepts NULL. */
static inline bool progress_is_cancelled(const struct progress *progress)
{
	return progress && progress->cancelled && progress->cancelled(progress->context);
}

struct write_options {
	bool will_sync; /* start writing back at once, since an fsync follows */
	struct progress progress;
	/* With will_sync: what is copied from it is not read again.  Or NULL. */
	struct source *superseded;
};

/* Writes the plan into `fd`, an empty file.  Syncs nothing.  `options` may be NULL.
 * Fails with ECANCELED if their progress asks for that. */
MUST_CHECK int plan_write(const struct plan *p, int fd, const struct write_options *options,
                          struct arfs_error *err);
