#include "core/ops/symbols.h"

#include "core/symbols/clash.h"

struct symbol_walk {
	const struct link_member *first, *end;
	symbol_visitor *visit;
	void *context;
	struct symbol_table table;
};

/* A shared library's references are for its own dependencies to satisfy, and its definitions give
 * way to any other.  So the questions about faults pass over it. */
enum shared_libraries {
	WITH_SHARED,
	WITHOUT_SHARED,
};

static void fill_table(struct symbol_walk *walk, unsigned choice, enum shared_libraries shared)
{
	for (const struct link_member *member = walk->first; member < walk->end; member++)
		if (shared == WITH_SHARED || !member->object.linked)
			symbol_table_add(&walk->table, member, member->scope,
			                 member->object.symbols, choice);
}

static void visit_defined(const struct symbol_walk *walk)
{
	for (const struct link_member *member = walk->first; member < walk->end; member++) {
		struct cursor symbols = member->object.symbols;
		struct object_symbol symbol;

		while (object_next_symbol(&symbols, &symbol))
			if (symbol_is_defined(symbol.class) && !symbol.class.implied)
				walk->visit(walk->context, member, symbol.name, symbol.class);
	}
}

static void visit_unsatisfied(const struct symbol_walk *walk, const struct link_member *member)
{
	struct cursor symbols = member->object.symbols;
	struct object_symbol symbol;

	while (object_next_symbol(&symbols, &symbol)) {
		const struct symbol_entry *entry =
		        symbol_is_reference(symbol.class)
		                ? symbol_table_entry(&walk->table, &symbol)
		                : NULL;

		if (entry &&
		    !symbol_mention(entry, link_scope_of_symbol(member->scope, symbol.class),
		                    ADD_DEFINITIONS))
			walk->visit(walk->context, member, symbol.name, symbol.class);
	}
}

/* The table holds only the names that are used, since a library defines many more. */
static void visit_undefined(struct symbol_walk *walk)
{
	fill_table(walk, ADD_REFERENCES | ONLY_FIRST, WITHOUT_SHARED);
	fill_table(walk, ADD_DEFINITIONS | ONLY_KNOWN_NAMES | ONLY_FIRST, WITH_SHARED);
	symbol_table_keep_unmet(&walk->table, ADD_REFERENCES);
	for (const struct link_member *member = walk->first; member < walk->end; member++)
		if (!member->object.linked)
			visit_unsatisfied(walk, member);
}

static void visit_references(struct symbol_walk *walk)
{
	fill_table(walk, ADD_REFERENCES, WITH_SHARED);
	for (size_t i = 0; i < walk->table.count; i++) {
		const struct symbol_entry *entry = walk->table.entries[i];

		for (const struct mention *one = entry->first; one; one = one->next)
			walk->visit(walk->context, one->member, entry->name, one->class);
	}
}

static void visit_clash(void *context, const struct symbol_clash *clash)
{
	const struct symbol_walk *walk = context;

	for (size_t i = 0; i < clash->count; i++)
		walk->visit(walk->context, clash->definers[i]->member, clash->entry->name,
		            clash->definers[i]->class);
}

void symbols_query(const struct link_members *members, enum symbol_query query,
                   symbol_visitor *visit, void *context)
{
	if (!members->count)
		return;
	struct symbol_walk walk = { members->items, members->items + members->count, visit,
		                    .context = context };

	switch (query) {
	case QUERY_DEFINED:
		visit_defined(&walk);
		break;
	case QUERY_UNDEFINED:
		visit_undefined(&walk);
		break;
	case QUERY_REFERENCES:
		visit_references(&walk);
		break;
	case QUERY_CLASHES:
		fill_table(&walk, ADD_CLASHING, WITHOUT_SHARED);
		symbol_table_find_clashes(&walk.table, visit_clash, &walk);
		break;
	}
	symbol_table_free(&walk.table);
}
