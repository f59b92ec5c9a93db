#include "fs/cmd/ar/lookup.h"

#include "fs/cmd/ar/names.h"

#include <assert.h>
#include <string.h>

struct key_chain {
	const char *key;
	struct match *first, *last;
};

static bool has_key(const void *item, const void *key)
{
	return strcmp(((const struct key_chain *)item)->key, key) == 0;
}

static const char *key_of(struct session *s, enum key_kind kind, const struct entry *e)
{
	if (kind == KEY_STORED)
		return e->member.name;
	if (kind == KEY_NAME)
		return name_shown(s, e);
	return text_basename(name_shown(s, e));
}

static struct key_chain *chain_of(const struct session *s, enum key_kind kind, const char *key)
{
	return table_find(&s->keys[kind], hash_text(key, 0), has_key, key);
}

static void enter(struct session *s, enum key_kind kind, const struct entry *e)
{
	const char *key = key_of(s, kind, e);
	struct key_chain *chain = chain_of(s, kind, key);
	struct match *match = arena_alloc(&s->arena, sizeof *match);

	if (!chain) {
		chain = arena_alloc(&s->arena, sizeof *chain);
		chain->key = key;
		table_add(&s->keys[kind], hash_text(key, 0), chain);
	}
	match->entry = e;
	if (chain->first)
		chain->last->next = match;
	else
		chain->first = match;
	chain->last = match;
}

static bool is_same_entry(const void *item, const void *key)
{
	return item == key;
}

static bool is_available(const struct session *s, const struct entry *e)
{
	return e->live && !table_find(&s->claimed, hash_pointer(e), is_same_entry, e);
}

static void build_table(struct session *s, enum key_kind kind)
{
	for (size_t i = 0; i < list_slice_count(arfs_list(s->archive)); i++)
		for_each_entry(e, list_slice(arfs_list(s->archive), i))
			enter(s, kind, e);
	s->keyed[kind] = true;
}

struct match *lookup_key(struct session *s, enum key_kind kind, const char *key)
{
	if (!s->keyed[kind])
		build_table(s, kind);
	struct key_chain *chain = chain_of(s, kind, key);

	if (!chain)
		return NULL;
	/* Dropping used members from the front keeps many members of one name from taking
	 * quadratic time. */
	while (chain->first && !is_available(s, chain->first->entry))
		chain->first = chain->first->next;
	return chain->first;
}

const struct entry *lookup_argument(struct session *s, const char *argument, enum key_kind fallback,
                                    size_t instance)
{
	struct match *match = lookup_key(s, KEY_NAME, argument);

	assert(instance > 0);
	if (!match && s->thin)
		match = lookup_key(s, KEY_STORED, name_for_link(s, argument));
	if (!match && !s->options->full_paths)
		match = lookup_key(s, fallback, name_for_member(s, argument));
	for (; match; match = match->next) {
		if (!is_available(s, match->entry))
			continue;
		if (instance == 1)
			return match->entry;
		instance--;
	}
	return NULL;
}

void lookup_claim(struct session *s, const struct entry *e)
{
	table_add(&s->claimed, hash_pointer(e), (void *)e);
}

void lookup_add(struct session *s, const struct entry *e)
{
	for (enum key_kind kind = 0; kind < KEY_KINDS; kind++)
		if (s->keyed[kind])
			enter(s, kind, e);
}

void lookup_requeue(struct session *s, const struct entry *e)
{
	for (enum key_kind kind = 0; kind < KEY_KINDS; kind++) {
		struct key_chain *chain = chain_of(s, kind, key_of(s, kind, e));

		if (chain && chain->first && chain->first->entry == e) {
			chain->first = chain->first->next;
			enter(s, kind, e);
		}
	}
}
