#include "core/vfs/plain_names.h"

#include <assert.h>
#include <limits.h>
#include <stdlib.h>

enum {
	INDEX_BITS = 24,
	INDEX_MASK = (1 << INDEX_BITS) - 1,
};

static_assert(MAX_MEMBERS < INDEX_MASK, "a slot has room for any index");

void plain_names_init(struct plain_names *p, const struct slice *slice)
{
	*p = (struct plain_names){ .entries = slice_entries_read(slice) };
	p->capacity = p->entries.count + p->entries.count / 2 + 1;
	p->slots = xcalloc(p->capacity, sizeof *p->slots);
	p->held = xcalloc(p->entries.count / CHAR_BIT + 1, 1);
}

void plain_names_free(struct plain_names *p)
{
	free(p->slots);
	free(p->held);
}

/* p->entries.count or more for an entry that lies elsewhere. */
static size_t index_of(const struct plain_names *p, const struct entry *e)
{
	return ((uintptr_t)e - (uintptr_t)p->entries.first) / sizeof *e;
}

static const struct entry *entry_in(const struct plain_names *p, uint32_t slot)
{
	return &p->entries.first[(slot & INDEX_MASK) - 1];
}

static uint32_t tag_of(uint64_t hash)
{
	return (uint32_t)(hash >> 32) << INDEX_BITS;
}

/* The slot that has the name, or else the free one where it belongs. */
static uint32_t *slot_for(const struct plain_names *p, const char *name, uint64_t hash)
{
	size_t i = (size_t)((hash & UINT32_MAX) * p->capacity >> 32);

	while (p->slots[i]) {
		if ((p->slots[i] & ~(uint32_t)INDEX_MASK) == tag_of(hash) &&
		    strcmp(entry_in(p, p->slots[i])->member.name, name) == 0)
			break;
		if (++i == p->capacity)
			i = 0;
	}
	return &p->slots[i];
}

bool plain_names_add(struct plain_names *p, const struct entry *e)
{
	const size_t index = index_of(p, e);

	if (index >= p->entries.count || index >= INDEX_MASK)
		return false;
	const uint64_t hash = hash_text(e->member.name, 0);
	uint32_t *slot = slot_for(p, e->member.name, hash);

	if (*slot)
		return false;
	*slot = tag_of(hash) | (uint32_t)(index + 1);
	p->held[index / CHAR_BIT] |= (uint8_t)(1 << index % CHAR_BIT);
	p->count++;
	return true;
}

const struct entry *plain_names_find(const struct plain_names *p, const char *name)
{
	if (!p->count)
		return NULL;
	const uint32_t slot = *slot_for(p, name, hash_text(name, 0));

	if (!slot || !plain_names_holds(p, entry_in(p, slot)))
		return NULL;
	return entry_in(p, slot);
}

bool plain_names_holds(const struct plain_names *p, const struct entry *e)
{
	const size_t index = index_of(p, e);

	return index < p->entries.count && (p->held[index / CHAR_BIT] >> index % CHAR_BIT & 1);
}

void plain_names_remove(struct plain_names *p, const struct entry *e)
{
	const size_t index = index_of(p, e);

	assert(plain_names_holds(p, e));
	p->held[index / CHAR_BIT] ^= (uint8_t)(1 << index % CHAR_BIT);
	p->count--;
}
