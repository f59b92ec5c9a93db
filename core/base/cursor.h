/* cursor.h: the bounds check under every parser.  A cursor borrows its bytes and never locks.
 *
 * A read past the end yields zeros or NULL and sets `overrun`, which stays set.  So a parser reads
 * a whole record and then asks once, with cursor_check(). */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct cursor {
	const uint8_t *data;
	size_t pos, end; /* pos <= end, always */
	uint64_t origin; /* where data[0] lies in the file, for error offsets */
	bool overrun;
};

static inline struct cursor cursor_over(const void *data, size_t size, uint64_t origin)
{
	return (struct cursor){ .data = data, .end = size, .origin = origin };
}

static inline size_t cursor_left(const struct cursor *c)
{
	return c->end - c->pos;
}

/* Moves past `size` bytes and returns them, or NULL. */
static inline const uint8_t *cursor_take(struct cursor *c, uint64_t size)
{
	if (c->overrun || size > cursor_left(c)) {
		c->overrun = true;
		return NULL;
	}
	c->pos += size;
	return c->data + c->pos - size;
}

/* A cursor over `size` bytes at `offset` of c's bytes; overrun and empty if they are not there. */
static inline struct cursor cursor_slice(const struct cursor *c, uint64_t offset, uint64_t size)
{
	if (c->overrun || offset > c->end || size > c->end - offset)
		return (struct cursor){ .data = c->data, .origin = c->origin, .overrun = true };
	return cursor_over(c->data + offset, size, c->origin + offset);
}

/* Takes the next `size` bytes as a cursor of their own. */
static inline struct cursor cursor_split(struct cursor *c, uint64_t size)
{
	struct cursor taken = cursor_slice(c, c->pos, size);

	cursor_take(c, size);
	return taken;
}

/* An unsigned integer of `width` bytes, 1 to 8. */
static inline uint64_t cursor_uint(struct cursor *c, unsigned width, bool big_endian)
{
	const uint8_t *bytes = cursor_take(c, width);
	uint64_t value = 0;

	for (unsigned i = 0; bytes && i < width; i++)
		value = value << 8 | bytes[big_endian ? i : width - 1 - i];
	return value;
}

static inline uint64_t cursor_be(struct cursor *c, unsigned width)
{
	return cursor_uint(c, width, true);
}

static inline uint64_t cursor_le(struct cursor *c, unsigned width)
{
	return cursor_uint(c, width, false);
}

/* Seven bits a byte, lowest group first. */
static inline uint64_t cursor_leb128(struct cursor *c)
{
	uint64_t value = 0;

	for (unsigned shift = 0; shift < 64; shift += 7) {
		uint64_t byte = cursor_le(c, 1);

		value |= (byte & 0x7f) << shift;
		if (!(byte & 0x80))
			return value;
	}
	c->overrun = true;
	return 0;
}

/* A NUL-terminated string, or NULL where the NUL is missing. */
static inline const char *cursor_string(struct cursor *c)
{
	size_t length = 0;

	if (cursor_left(c))
		length = strnlen((const char *)c->data + c->pos, cursor_left(c));
	return (const char *)cursor_take(c, (uint64_t)length + 1);
}

/* Fails with "WHAT is cut short" after an overrun. */
MUST_CHECK static inline int cursor_check(const struct cursor *c, const char *what,
                                          struct arfs_error *err)
{
	if (c->overrun)
		return arfs_damaged(err, c->origin + c->pos, "%s is cut short", what);
	return 0;
}
