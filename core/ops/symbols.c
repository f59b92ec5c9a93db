#include "core/ops/symbols.h"

#include "core/base/parallel.h"
#include "core/ops/clashes.h"

#include <stdatomic.h>
#include <stdlib.h>

enum {
	MEMBERS_PER_THREAD = 64, /* fewer are not worth starting one */
};

/* A name that some member refers to. */
struct need {
	const char *name;
	uint64_t realm;
	atomic_bool satisfied;
};

struct reference {
	const struct inventory_member *member;
	struct object_symbol symbol;
	const struct need *need;
};

/* The table holds needs rather than definitions, of which a library has many more. */
struct resolver {
	const struct inventory *inventory;
	atomic_size_t next_member; /* for the threads that look for definitions */
	struct table needs;
	struct arena arena;
	struct reference *references;
	size_t count, capacity;
};

static void visit_defined(const struct inventory *inventory, symbol_visitor *visit, void *context)
{
	for (size_t i = 0; i < inventory->count; i++) {
		struct cursor symbols = inventory->members[i].symbols;
		struct object_symbol symbol;

		while (object_next_symbol(&symbols, &symbol))
			if (symbol_is_defined(symbol.class) && !symbol.class.implied)
				visit(context, &inventory->members[i], &symbol);
	}
}

static bool same_need(const void *item, const void *key)
{
	const struct need *a = item, *b = key;

	return a->realm == b->realm && strcmp(a->name, b->name) == 0;
}

static void note_references(struct resolver *r, const struct inventory_member *member)
{
	struct cursor symbols = member->symbols;
	struct object_symbol symbol;

	while (object_next_symbol(&symbols, &symbol)) {
		if (symbol_is_defined(symbol.class))
			continue;
		const struct need wanted = { .name = symbol.name, .realm = member->realm };
		uint64_t hash = hash_bytes(symbol.name, symbol.length, member->realm);
		struct need *need = table_find(&r->needs, hash, same_need, &wanted);

		if (!need) {
			need = arena_alloc(&r->arena, sizeof *need);
			*need = wanted;
			table_add(&r->needs, hash, need);
		}
		r->references =
		        array_grow(r->references, r->count, &r->capacity, sizeof *r->references);
		r->references[r->count++] = (struct reference){ member, symbol, need };
	}
}

static void satisfy_needs(const struct resolver *r, const struct inventory_member *member)
{
	struct cursor symbols = member->symbols;
	struct object_symbol symbol;

	while (object_next_symbol(&symbols, &symbol)) {
		if (!symbol_is_defined(symbol.class))
			continue;
		const struct need offered = { .name = symbol.name, .realm = member->realm };
		uint64_t hash = hash_bytes(symbol.name, symbol.length, member->realm);
		struct need *need = table_find(&r->needs, hash, same_need, &offered);

		if (need)
			need->satisfied = true;
	}
}

static void *look_for_definitions(void *resolver)
{
	struct resolver *r = resolver;

	for (size_t i = r->next_member++; i < r->inventory->count; i = r->next_member++)
		satisfy_needs(r, &r->inventory->members[i]);
	return NULL;
}

static void visit_undefined(const struct inventory *inventory, symbol_visitor *visit, void *context)
{
	struct resolver r = { .inventory = inventory };

	for (size_t i = 0; i < inventory->count; i++)
		note_references(&r, &inventory->members[i]);
	parallel_run(look_for_definitions, &r, inventory->count / MEMBERS_PER_THREAD);
	for (size_t i = 0; i < r.count; i++)
		if (!r.references[i].need->satisfied)
			visit(context, r.references[i].member, &r.references[i].symbol);
	free(r.references);
	table_free(&r.needs);
	arena_free(&r.arena);
}

static void visit_clashes(const struct inventory *inventory, symbol_visitor *visit, void *context)
{
	struct clashes clashes = { 0 };

	for (size_t i = 0; i < inventory->count; i++) {
		const struct inventory_member *member = &inventory->members[i];

		clashes_add(&clashes, member, member->realm, member->symbols);
	}
	clashes_finish(&clashes);
	for (size_t i = 0; i < clashes.count; i++)
		for (const struct clash_definer *d = &clashes.found[i]->first; d; d = d->next)
			visit(context, d->member, &d->symbol);
	clashes_free(&clashes);
}

void symbols_query(const struct inventory *inventory, enum symbol_query query,
                   symbol_visitor *visit, void *context)
{
	switch (query) {
	case QUERY_DEFINED:
		visit_defined(inventory, visit, context);
		break;
	case QUERY_UNDEFINED:
		visit_undefined(inventory, visit, context);
		break;
	case QUERY_CLASHES:
		visit_clashes(inventory, visit, context);
		break;
	}
}
