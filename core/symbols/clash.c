#include "core/symbols/clash.h"

#include "core/symbols/domain.h"

#include <stdlib.h>

struct clash_search {
	const struct mention **definers; /* of one symbol in one scope */
	size_t count, capacity;
	struct link_scope *scopes; /* in which that symbol is defined */
	size_t scope_count, scope_capacity;
};

static bool fold_together(struct symbol_class a, struct symbol_class b)
{
	if (a.binding != b.binding)
		return false;
	return (a.fold && a.fold == b.fold) || a.fold == FOLD_WITH_ANY_GROUP ||
	       b.fold == FOLD_WITH_ANY_GROUP;
}

static void gather_definers(struct clash_search *search, const struct symbol_entry *entry,
                            struct link_scope scope)
{
	search->count = 0;
	for (const struct mention *one = entry->first; one; one = one->next) {
		if (!symbol_can_clash(one->class) || !link_scopes_meet(one->scope, scope) ||
		    (search->count && search->definers[search->count - 1]->member == one->member))
			continue;
		search->definers = (const struct mention **)array_grow(
		        (void *)search->definers, search->count, &search->capacity,
		        sizeof(const struct mention *));
		search->definers[search->count++] = one;
	}
}

/* All fold together if each does with the most particular of them. */
static bool definers_clash(const struct clash_search *search)
{
	const struct mention *model = NULL;

	for (size_t i = 0; i < search->count; i++)
		if (!model || model->class.fold == FOLD_WITH_ANY_GROUP)
			model = search->definers[i];
	for (size_t i = 0; i < search->count; i++)
		if (search->definers[i] != model &&
		    !fold_together(search->definers[i]->class, model->class))
			return true;
	return false;
}

/* Lists the scopes of the symbol's definitions.  DOMAIN_ANY counts only if there is no other. */
static void gather_scopes(struct clash_search *search, const struct symbol_entry *entry)
{
	search->scope_count = 0;
	for (const struct mention *one = entry->first; one; one = one->next) {
		size_t known = 0;

		if (!symbol_can_clash(one->class))
			continue;
		while (known < search->scope_count &&
		       !link_scopes_meet(search->scopes[known], one->scope))
			known++;
		if (known < search->scope_count && search->scopes[known].domain != DOMAIN_ANY)
			continue;
		search->scopes = array_grow(search->scopes, known, &search->scope_capacity,
		                            sizeof *search->scopes);
		search->scopes[known] = one->scope;
		search->scope_count += known == search->scope_count;
	}
}

size_t symbol_table_find_clashes(const struct symbol_table *table, clash_visitor *visit,
                                 void *context)
{
	struct clash_search search = { 0 };
	size_t found = 0;

	for (size_t i = 0; i < table->count; i++) {
		const struct symbol_entry *entry = table->entries[i];

		if (entry->first == entry->last)
			continue;
		gather_scopes(&search, entry);
		for (size_t s = 0; s < search.scope_count; s++) {
			gather_definers(&search, entry, search.scopes[s]);
			if (!definers_clash(&search))
				continue;
			visit(context,
			      &(struct symbol_clash){ entry, search.definers, search.count });
			found++;
		}
	}
	free((void *)search.definers);
	free(search.scopes);
	return found;
}
