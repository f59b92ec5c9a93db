#include "core/ops/clashes.h"

#include "core/format/base/member.h"

#include <stdlib.h>

static bool can_clash(const struct object_symbol *symbol)
{
	/* Every import library has the same terminator, and a linker loads only the first. */
	return symbol->class.binding == SYMBOL_STRONG &&
	       strcmp(symbol->name, "__NULL_IMPORT_DESCRIPTOR") != 0;
}

static bool same_symbol(const void *item, const void *key)
{
	const struct clash *a = item, *b = key;

	return a->realm == b->realm && strcmp(a->first.symbol.name, b->first.symbol.name) == 0;
}

static void add_definition(struct clashes *c, uint64_t realm, struct clash_definer definer)
{
	const struct clash wanted = { .first = definer,
		                      .realm = realm,
		                      .position = c->by_name.count };
	uint64_t hash = hash_bytes(definer.symbol.name, definer.symbol.length, realm);
	struct clash *known = table_find(&c->by_name, hash, same_symbol, &wanted);

	if (!known) {
		known = arena_alloc(&c->arena, sizeof *known);
		*known = wanted;
		known->last = &known->first;
		table_add(&c->by_name, hash, known);
		return;
	}
	if (known->last->member == definer.member)
		return;
	if (known->last == &known->first) {
		c->found = array_grow(c->found, c->count, &c->capacity, sizeof(struct clash *));
		c->found[c->count++] = known;
	}
	known->last->next = arena_alloc(&c->arena, sizeof definer);
	known->last = known->last->next;
	*known->last = definer;
}

void clashes_add(struct clashes *c, const void *member, uint64_t realm, struct cursor symbols)
{
	struct clash_definer definer = { .member = member };

	while (object_next_symbol(&symbols, &definer.symbol))
		if (can_clash(&definer.symbol))
			add_definition(c, realm, definer);
}

void clashes_add_strong(struct clashes *c, const void *member, uint64_t realm,
                        struct symbols strong)
{
	for (const char *name = symbols_next(strong, NULL); name;
	     name = symbols_next(strong, name)) {
		const struct clash_definer definer = {
			member, .symbol = { name, strlen(name), .class.binding = SYMBOL_STRONG }
		};

		if (can_clash(&definer.symbol))
			add_definition(c, realm, definer);
	}
}

static int by_position(const void *left, const void *right)
{
	const struct clash *a = *(struct clash *const *)left, *b = *(struct clash *const *)right;

	return (a->position > b->position) - (a->position < b->position);
}

void clashes_finish(struct clashes *c)
{
	if (c->count)
		qsort(c->found, c->count, sizeof(struct clash *), by_position);
}

void clashes_free(struct clashes *c)
{
	free(c->found);
	table_free(&c->by_name);
	arena_free(&c->arena);
	*c = (struct clashes){ 0 };
}
