#include "core/base/hash.h"

#include "core/base/memory.h"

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

void *table_find(const struct table *t, uint64_t hash, table_match_fn *match, const void *key)
{
	size_t mask = t->capacity - 1;

	if (!t->count)
		return NULL;
	for (size_t i = (uint32_t)hash & mask; t->items[i]; i = (i + 1) & mask)
		if (t->hashes[i] == (uint32_t)hash && match(t->items[i], key))
			return t->items[i];
	return NULL;
}

static void insert(struct table *t, uint32_t hash, void *item)
{
	size_t mask = t->capacity - 1, i = hash & mask;

	while (t->items[i])
		i = (i + 1) & mask;
	t->items[i] = item;
	t->hashes[i] = hash;
	t->count++;
}

void table_reserve(struct table *t, size_t count)
{
	struct table grown = { .capacity = t->capacity ? t->capacity : 16 };

	while (count > grown.capacity / 4 * 3)
		grown.capacity *= 2;
	if (grown.capacity == t->capacity)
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

void table_free(struct table *t)
{
	free(t->items);
	free(t->hashes);
	*t = (struct table){ 0 };
}
