#include "core/base/memory.h"

#include <malloc.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
	FIRST_CHUNK = 2 * 1024,
	LAST_CHUNK = 16 * 1024 * 1024,
	LARGE_BLOCK = 4 * 1024 * 1024,
	EXIT_NO_MEMORY = 3,
};

struct arena_chunk {
	struct arena_chunk *next;
	uint64_t bytes[];
};

static _Noreturn void die_of_no_memory(void)
{
	static const char message[] = "arfs: out of memory\n";

	(void)!write(STDERR_FILENO, message, sizeof message - 1);
	_exit(EXIT_NO_MEMORY);
}

static void *checked(void *block)
{
	if (!block)
		die_of_no_memory();
	return block;
}

/* Touching a large block page by page costs more than filling it, so it gets huge pages. */
static void *checked_block(void *block, size_t size)
{
	checked(block);
	if (size >= LARGE_BLOCK) {
		size_t lead = (uintptr_t)block % (size_t)sysconf(_SC_PAGESIZE);

		/* All of its mapping, which realloc() could not move if it were split. */
		madvise((char *)block - lead, lead + malloc_usable_size(block), MADV_HUGEPAGE);
	}
	return block;
}

/* An allocation of nothing may return NULL, which would look like a failure. */
static size_t at_least_one(size_t n)
{
	return max_u64(n, 1);
}

void *xmalloc(size_t size)
{
	return checked_block(malloc(at_least_one(size)), size);
}

void *xcalloc(size_t count, size_t size)
{
	return checked_block(calloc(at_least_one(count), at_least_one(size)), count * size);
}

void *xreallocarray(void *old, size_t count, size_t size)
{
	return checked_block(reallocarray(old, at_least_one(count), at_least_one(size)),
	                     count * size);
}

char *xstrdup(const char *text)
{
	return checked(strdup(text));
}

char *xasprintf(const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	int length = vasprintf(&text, format, args);
	va_end(args);
	if (length < 0)
		die_of_no_memory();
	return text;
}

void *array_grow(void *array, size_t count, size_t *capacity, size_t element_size)
{
	if (array && count < *capacity)
		return array;
	*capacity = count + count / 2 + 16;
	return xreallocarray(array, *capacity, element_size);
}

void free_indirect(void *pointer_to_pointer)
{
	free(*(void **)pointer_to_pointer);
}

void *buf_extend(struct buf *b, size_t size)
{
	if (!b->data || size >= b->capacity - b->size) {
		if (b->size > SIZE_MAX / 2 || size > SIZE_MAX / 2 - b->size)
			die_of_no_memory();
		b->capacity = b->size + b->size / 2 + size + 64;
		b->data = xreallocarray(b->data, b->capacity, 1);
	}
	b->size += size;
	b->data[b->size] = '\0';
	return b->data + b->size - size;
}

void buf_add(struct buf *b, const void *data, size_t size)
{
	if (size)
		memcpy(buf_extend(b, size), data, size);
}

void buf_add_text(struct buf *b, const char *text)
{
	buf_add(b, text, strlen(text));
}

void buf_fill(struct buf *b, int byte, size_t count)
{
	memset(buf_extend(b, count), byte, count);
}

void buf_printf(struct buf *b, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	int length = vsnprintf(NULL, 0, format, args);
	va_end(args);
	if (length <= 0)
		return;
	va_start(args, format);
	vsnprintf(buf_extend(b, (size_t)length), (size_t)length + 1, format, args);
	va_end(args);
}

void buf_add_le(struct buf *b, uint64_t value, unsigned width)
{
	uint8_t *out = buf_extend(b, width);

	for (unsigned i = 0; i < width; i++, value >>= 8)
		out[i] = (uint8_t)value;
}

void buf_truncate(struct buf *b, size_t size)
{
	if (size < b->size) {
		b->size = size;
		b->data[size] = '\0';
	}
}

const char *buf_text(const struct buf *b)
{
	return b->data ? b->data : "";
}

void buf_free(struct buf *b)
{
	free(b->data);
	*b = (struct buf){ 0 };
}

static char *add_chunk(struct arena *a, size_t size)
{
	if (size > SIZE_MAX / 2)
		die_of_no_memory();
	struct arena_chunk *chunk = xcalloc(1, sizeof *chunk + size);

	chunk->next = a->chunks;
	a->chunks = chunk;
	return (char *)chunk->bytes;
}

static void *take(struct arena *a, size_t size, bool from_top)
{
	if (!a->low || size > (size_t)(a->high - a->low)) {
		const size_t next = min_u64(max_u64(4 * a->chunk_size, FIRST_CHUNK), LAST_CHUNK);

		/* A large block has a chunk to itself, so that the rest of this one is not wasted.
		 */
		if (size > next / 4)
			return add_chunk(a, size);
		a->chunk_size = next;
		a->low = add_chunk(a, a->chunk_size);
		a->high = a->low + a->chunk_size;
	}
	if (from_top) {
		a->high -= size;
		return a->high;
	}
	a->low += size;
	return a->low - size;
}

void *arena_alloc(struct arena *a, size_t size)
{
	return take(a, round_up(size, sizeof(uint64_t)), false);
}

char *arena_copy(struct arena *a, const void *data, size_t size)
{
	char *copy = take(a, size + 1, true);

	if (size)
		memcpy(copy, data, size);
	return copy;
}

void arena_free(struct arena *a)
{
	while (a->chunks) {
		struct arena_chunk *next = a->chunks->next;

		free(a->chunks);
		a->chunks = next;
	}
	*a = (struct arena){ 0 };
}
