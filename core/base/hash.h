/* hash.h: xxHash, for checksums and hash tables, and a table of pointers.  Nothing here locks. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* XXH3, 64 bits.  Journals store these values, so the function may never change. */
uint64_t hash_bytes(const void *data, size_t size, uint64_t seed);
uint64_t hash_text(const char *text, uint64_t seed);
uint64_t hash_pointer(const void *pointer);

/* A set of borrowed items that carry their own keys.  All zeros is an empty table. */
struct table {
	void **items;
	uint32_t *hashes;
	size_t count, capacity;
};

typedef bool table_match_fn(const void *item, const void *key);

void *table_find(const struct table *t, uint64_t hash, table_match_fn *match, const void *key);
void table_add(struct table *t, uint64_t hash, void *item);
/* The item must be in the table, under this hash. */
void table_remove(struct table *t, uint64_t hash, const void *item);
/* Makes room for `count` items in all, to spare regrowing. */
void table_reserve(struct table *t, size_t count);
void table_free(struct table *t);
