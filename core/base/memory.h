/* memory.h: allocation, a growing byte buffer and an arena.  Nothing here locks.
 *
 * Running out of memory ends the process.  That is as safe as any other death, since the archive
 * is always whole and the journal holds the edits, and it spares every caller a path that could
 * not be tested.  So check a size from the input against the file before allocating by it. */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, field) ((type *)((char *)(pointer) - offsetof(type, field)))
#define NEVER_NULL __attribute__((returns_nonnull))

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

static inline uint64_t round_up(uint64_t value, uint64_t multiple)
{
	return (value + multiple - 1) / multiple * multiple;
}

NEVER_NULL void *xmalloc(size_t size);
NEVER_NULL void *xcalloc(size_t count, size_t size);
NEVER_NULL void *xreallocarray(void *old, size_t count, size_t size);
NEVER_NULL char *xstrdup(const char *text);
NEVER_NULL char *xasprintf(const char *format, ...) PRINTF_LIKE(1, 2);
/* Returns the array, moved if need be, with room for one element past `count`. */
NEVER_NULL void *array_grow(void *array, size_t count, size_t *capacity, size_t element_size);

void free_indirect(void *pointer_to_pointer);
#define AUTO_FREE __attribute__((cleanup(free_indirect)))

/* All zeros is an empty buffer.  A NUL, not counted in `size`, follows the bytes. */
struct buf {
	char *data;
	size_t size, capacity;
};

/* Makes the buffer `size` bytes longer and returns the new bytes, which are not set. */
NEVER_NULL void *buf_extend(struct buf *b, size_t size);
void buf_add(struct buf *b, const void *data, size_t size);
void buf_add_text(struct buf *b, const char *text);
void buf_fill(struct buf *b, int byte, size_t count);
void buf_printf(struct buf *b, const char *format, ...) PRINTF_LIKE(2, 3);
/* An unsigned integer of `width` bytes, 1 to 8. */
void buf_add_le(struct buf *b, uint64_t value, unsigned width);
void buf_truncate(struct buf *b, size_t size);
NEVER_NULL const char *buf_text(const struct buf *b);
void buf_free(struct buf *b);
#define AUTO_BUF __attribute__((cleanup(buf_free)))

/* Many small blocks that are freed together.  All zeros is an empty arena. */
struct arena {
	struct arena_chunk *chunks;
	size_t chunk_size;
	char *low, *high; /* the free space of the newest chunk: structs go low, text goes high */
};

/* Zeroed, and aligned to 8 bytes. */
NEVER_NULL void *arena_alloc(struct arena *a, size_t size);
/* A copy of the bytes, with a NUL after them. */
NEVER_NULL char *arena_copy(struct arena *a, const void *data, size_t size);
void arena_free(struct arena *a);
