#include "core/symbols/table.h"

#include "core/symbols/domain.h"

#include <stdlib.h>

struct link_scope link_scope_of(const char *arch, const struct object_attributes *attributes)
{
	return (struct link_scope){ domain_of(arch, &attributes->target), attributes };
}

struct link_scope link_scope_of_symbol(struct link_scope member, struct symbol_class class)
{
	static const struct object_target emulated = { OBJECT_COFF, 64, .machine = COFF_ARM64EC };

	if (class.emulated)
		member.domain = domain_of(NULL, &emulated);
	return member;
}

/* The domains have decided for the two machines of a hybrid library. */
bool link_scopes_meet(struct link_scope a, struct link_scope b)
{
	return domains_meet(a.domain, b.domain) &&
	       (a.attributes == b.attributes || !a.attributes || !b.attributes ||
	        !objects_conflict(a.attributes, b.attributes, true, NULL));
}

static bool has_name(const void *item, const void *key)
{
	const struct symbol_entry *entry = item;
	const struct object_symbol *symbol = key;

	return entry->length == symbol->length &&
	       memcmp(entry->name, symbol->name, symbol->length) == 0;
}

const struct symbol_entry *symbol_table_entry(const struct symbol_table *table,
                                              const struct object_symbol *symbol)
{
	return table_find(&table->by_name, symbol->hash, has_name, symbol);
}

const struct symbol_entry *symbol_table_find(const struct symbol_table *table, const char *name,
                                             size_t length)
{
	return symbol_table_entry(
	        table, &(struct object_symbol){ name, length, .hash = symbol_hash(name, length) });
}

/* The members of enum symbol_choice that take such a symbol. */
static unsigned sorts_of(struct symbol_class class)
{
	if (class.binding == SYMBOL_LOCAL)
		return ADD_LOCALS;
	if (symbol_is_reference(class))
		return class.binding == SYMBOL_UNDEFINED ? ADD_REFERENCES | ADD_NEEDS
		                                         : ADD_REFERENCES;
	return symbol_can_clash(class) ? ADD_DEFINITIONS | ADD_CLASHING : ADD_DEFINITIONS;
}

const struct mention *symbol_mention(const struct symbol_entry *entry, struct link_scope scope,
                                     unsigned choice)
{
	for (const struct mention *one = entry ? entry->first : NULL; one; one = one->next)
		if (sorts_of(one->class) & choice && link_scopes_meet(one->scope, scope))
			return one;
	return NULL;
}

const struct mention *symbol_unmet(const struct symbol_entry *entry, unsigned choice)
{
	for (const struct mention *one = entry->first; one; one = one->next)
		if (sorts_of(one->class) & choice &&
		    !symbol_mention(entry, one->scope, ADD_DEFINITIONS))
			return one;
	return NULL;
}

void symbol_table_keep_unmet(struct symbol_table *table, unsigned choice)
{
	table_free(&table->by_name);
	for (size_t i = 0; i < table->count; i++) {
		struct symbol_entry *entry = table->entries[i];

		if (symbol_unmet(entry, choice))
			table_add(&table->by_name, symbol_hash(entry->name, entry->length), entry);
	}
}

static bool has_like(const struct symbol_entry *entry, const struct mention *mention)
{
	for (const struct mention *one = entry->first; one; one = one->next)
		if (one->scope.domain == mention->scope.domain &&
		    one->scope.attributes == mention->scope.attributes &&
		    sorts_of(one->class) & sorts_of(mention->class))
			return true;
	return false;
}

static struct symbol_entry *add_entry(struct symbol_table *table,
                                      const struct object_symbol *symbol)
{
	struct symbol_entry *entry = arena_alloc(&table->arena, sizeof *entry);

	entry->name = symbol->name;
	entry->length = (uint32_t)symbol->length;
	entry->number = (uint32_t)table->count;
	table_add(&table->by_name, symbol->hash, entry);
	table->entries =
	        (struct symbol_entry **)array_grow((void *)table->entries, table->count,
	                                           &table->capacity, sizeof(struct symbol_entry *));
	table->entries[table->count++] = entry;
	return entry;
}

void symbol_table_add(struct symbol_table *table, const void *member, struct link_scope scope,
                      struct cursor symbols, unsigned choice)
{
	struct object_symbol symbol;

	while (object_next_symbol(&symbols, &symbol)) {
		if (!(sorts_of(symbol.class) & choice))
			continue;
		struct symbol_entry *entry =
		        table_find(&table->by_name, symbol.hash, has_name, &symbol);
		const struct mention mention = { member, link_scope_of_symbol(scope, symbol.class),
			                         .class = symbol.class };

		if (entry ? choice & ONLY_FIRST && has_like(entry, &mention)
		          : choice & ONLY_KNOWN_NAMES)
			continue;
		if (!entry)
			entry = add_entry(table, &symbol);
		struct mention *added = arena_alloc(&table->arena, sizeof *added);

		*added = mention;
		*(entry->last ? &entry->last->next : &entry->first) = added;
		entry->last = added;
	}
}

void symbol_table_free(struct symbol_table *table)
{
	free((void *)table->entries);
	table_free(&table->by_name);
	arena_free(&table->arena);
	*table = (struct symbol_table){ 0 };
}
