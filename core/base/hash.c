#include "core/base/hash.h"

#include "core/base/memory.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* The analyzer need not follow calls into the library's own code. */
#ifndef __clang_analyzer__
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

uint64_t hash_bytes(const void *data, size_t size, uint64_t seed)
{
	return XXH3_64bits_withSeed(data, size, seed);
}

uint64_t hash_text(const char *text, uint64_t seed)
{
	return hash_bytes(text, strlen(text), seed);
}

uint64_t hash_pointer(const void *pointer)
{
	uintptr_t value = (uintptr_t)pointer;

	return hash_bytes(&value, sizeof value, 0);
}

/* Any capacity will do, not only a power of two, so a reserved table is no larger than it must be.
 */
static size_t first_slot(const struct table *t, uint32_t hash)
{
	return (size_t)((uint64_t)hash * t->capacity >> 32);
}

static size_t next_slot(const struct table *t, size_t slot)
{
	return slot + 1 < t->capacity ? slot + 1 : 0;
}

void *table_find(const struct table *t, uint64_t hash, table_match_fn *match, const void *key)
{
	if (!t->count)
		return NULL;
	for (size_t i = first_slot(t, (uint32_t)hash); t->items[i]; i = next_slot(t, i))
		if (t->hashes[i] == (uint32_t)hash && match(t->items[i], key))
			return t->items[i];
	return NULL;
}

static void insert(struct table *t, uint32_t hash, void *item)
{
	size_t i = first_slot(t, hash);

	while (t->items[i])
		i = next_slot(t, i);
	t->items[i] = item;
	t->hashes[i] = hash;
	t->count++;
}

void table_reserve(struct table *t, size_t count)
{
	/* The margin spares a large table a regrowth for the first few additions. */
	struct table grown = { .capacity = max_u64(count + count / 2 + 16, 2 * t->capacity) };

	if (count <= t->capacity / 4 * 3)
		return;
	grown.items = xcalloc(grown.capacity, sizeof *grown.items);
	grown.hashes = xcalloc(grown.capacity, sizeof *grown.hashes);
	for (size_t i = 0; i < t->capacity; i++)
		if (t->items[i])
			insert(&grown, t->hashes[i], t->items[i]);
	table_free(t);
	*t = grown;
}

void table_add(struct table *t, uint64_t hash, void *item)
{
	table_reserve(t, t->count + 1);
	insert(t, (uint32_t)hash, item);
}

/* How many steps a search takes from slot `from` to slot `to`. */
static size_t distance(const struct table *t, size_t from, size_t to)
{
	return (to + t->capacity - from) % t->capacity;
}

void table_remove(struct table *t, uint64_t hash, const void *item)
{
	size_t gap = first_slot(t, (uint32_t)hash);

	for (; t->items[gap] != item; gap = next_slot(t, gap))
		assert(t->items[gap]);
	/* A search ends at a gap, so each item that was pushed past it moves back into it. */
	for (size_t i = next_slot(t, gap); t->items[i]; i = next_slot(t, i)) {
		if (distance(t, first_slot(t, t->hashes[i]), i) < distance(t, gap, i))
			continue;
		t->items[gap] = t->items[i];
		t->hashes[gap] = t->hashes[i];
		gap = i;
	}
	t->items[gap] = NULL;
	t->count--;
}

void table_free(struct table *t)
{
	free(t->items);
	free(t->hashes);
	*t = (struct table){ 0 };
}
