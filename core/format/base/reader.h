/* reader.h: what every family needs while it reads a library, and the means to look at a member
 * afterwards.  A reader lives for one container_read(), on its thread.
 *
 * Offsets that are passed here count from the start of the library. */
#pragma once

#include "core/format/base/library.h"

struct reader {
	struct library *lib;
	struct window window; /* over lib->bytes */
	size_t member_size;
	size_t capacity; /* of lib->members and lib->member_block */
	size_t allowed;  /* how many members the slices before this one have left to it */
	bool salvage;    /* look for more members behind damage, before reporting it */
};

/* The offset to report for byte `at` of the library. */
static inline uint64_t reader_offset(const struct reader *r, uint64_t at)
{
	return r->lib->bytes.offset + at;
}

/* As window_view(), but says that `what` is cut short. */
MUST_CHECK int reader_view(struct reader *r, uint64_t at, size_t size, const char *what,
                           const uint8_t **out, struct arfs_error *err);
/* Sets m->content.data to `size` bytes at `at`, once they are known to be there. */
MUST_CHECK int reader_take_data(struct reader *r, struct member *m, uint64_t at, uint64_t size,
                                struct arfs_error *err);
/* Notes the byte after m's data as its pad, unless the library ends there. */
MUST_CHECK int reader_take_pad(struct reader *r, struct member *m, struct arfs_error *err);
/* Appends a copy of `m` to the library.  The earlier members may move in memory. */
MUST_CHECK int reader_add(struct reader *r, const struct member *m, struct arfs_error *err);
/* These two always fail: for too many members, and for too long a name. */
MUST_CHECK int reader_refuse_count(struct arfs_error *err);
MUST_CHECK int reader_refuse_name(const struct reader *r, uint64_t at, struct arfs_error *err);

/* Reads a whole table into the library's arena, with a NUL after it. */
MUST_CHECK int table_load(struct library *lib, struct extent table, uint8_t **out,
                          struct arfs_error *err);
/* The big-endian number in `width` bytes of `e`, or 0 where they cannot be read.  For guessing. */
uint64_t extent_peek(struct extent e, uint64_t at, unsigned width);
/* Where the member's stored bytes begin in the library as it was read. */
uint64_t member_data_offset(const struct library *lib, const struct member *m);
