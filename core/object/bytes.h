/* bytes.h: names, numbers and parts of an object's bytes, for the walkers of each format. */
#pragma once

#include "core/base/cursor.h"
#include "core/base/memory.h"

#include <endian.h>

/* Borrowed bytes with no terminator. */
struct name {
	const char *text;
	size_t length;
};

#define NAME(literal) ((struct name){ literal, sizeof(literal) - 1 })

static inline bool name_starts_with(struct name n, struct name prefix)
{
	return n.length >= prefix.length && memcmp(n.text, prefix.text, prefix.length) == 0;
}

static inline bool name_equals(struct name a, struct name b)
{
	return a.length == b.length && name_starts_with(a, b);
}

static inline bool name_contains(struct name n, const char *part)
{
	return n.length && memmem(n.text, n.length, part, strlen(part));
}

/* For a static table. */
#define NAME_CONSTANT(literal) { literal, sizeof(literal) - 1 }

static inline struct name name_of_text(const char *text)
{
	return (struct name){ text, strlen(text) };
}

/* Takes `prefix` off the name, if it starts with that. */
static inline bool name_skip(struct name *name, struct name prefix)
{
	if (!name_starts_with(*name, prefix))
		return false;
	name->text += prefix.length;
	name->length -= prefix.length;
	return true;
}

/* All of the name if it has no `end`. */
static inline struct name name_before(struct name name, char end)
{
	const char *found = name.length ? memchr(name.text, end, name.length) : NULL;

	return (struct name){ name.text, found ? (size_t)(found - name.text) : name.length };
}

/* All that the cursor has left. */
static inline struct name name_of(struct cursor c)
{
	return (struct name){ (const char *)c.data + c.pos, cursor_left(&c) };
}

static inline struct name name_in(const struct buf *b)
{
	return (struct name){ buf_text(b), b->size };
}

/* The text of a fixed field, up to its first NUL if it has one. */
static inline struct name name_in_field(const struct cursor *c, uint64_t offset, uint64_t size)
{
	struct name field = name_of(cursor_slice(c, offset, size));

	return (struct name){ field.text, field.length ? strnlen(field.text, field.length) : 0 };
}

/* The string at `offset` of a table, or its first `limit` bytes; empty if it is not there. */
static inline struct name name_cut_short(const struct cursor *strings, uint64_t offset,
                                         size_t limit)
{
	return name_in_field(strings, offset,
	                     min_u64(limit, strings->end - min_u64(offset, strings->end)));
}

/* The integer of 1 to 8 bytes at `offset`, or 0 if it is not there. */
static inline uint64_t peek(const struct cursor *c, uint64_t offset, unsigned width, bool big)
{
	uint64_t value = 0;

	if (c->overrun || offset > c->end || width > c->end - offset)
		return 0;
	memcpy(&value, c->data + offset, width);
	return big ? be64toh(value) >> (64 - 8 * width) : le64toh(value);
}

static inline uint64_t peek_le(const struct cursor *c, uint64_t offset, unsigned width)
{
	return peek(c, offset, width, false);
}

static inline uint64_t peek_be(const struct cursor *c, uint64_t offset, unsigned width)
{
	return peek(c, offset, width, true);
}

/* Sets *part to `size` bytes at `offset` of the object, or fails naming `what`. */
MUST_CHECK static inline int object_part(const struct cursor *object, uint64_t offset,
                                         uint64_t size, const char *what, struct cursor *part,
                                         struct arfs_error *err)
{
	*part = cursor_slice(object, offset, size);
	if (part->overrun)
		return arfs_damaged(err, object->origin + min_u64(offset, object->end),
		                    "%s is cut short", what);
	return 0;
}

/* Where a cursor that was cut from `object` stands in it. */
static inline uint64_t place_in(const struct cursor *object, const struct cursor *part)
{
	return part->origin + part->pos - object->origin;
}

/* The NUL-terminated name of a symbol, at `offset` of a string table. */
MUST_CHECK static inline int name_in_table(struct cursor strings, uint64_t offset,
                                           struct name *name, struct arfs_error *err)
{
	cursor_take(&strings, offset);
	if (strings.overrun || !cursor_left(&strings))
		return arfs_damaged(err, strings.origin,
		                    "a symbol's name lies outside the string table");
	*name = name_of(strings);
	if (!cursor_string(&strings))
		return arfs_damaged(err, strings.origin + offset, "a symbol's name has no end");
	name->length -= cursor_left(&strings) + 1;
	return 0;
}
