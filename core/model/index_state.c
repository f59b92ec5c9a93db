#include "core/model/index_state.h"

#include "core/model/list_private.h"

#include <stdlib.h>

bool index_is_wanted(const struct slice *slice)
{
	return slice->index->goal == GOAL_INDEX || slice->index->goal == GOAL_INDEX_EVEN_EMPTY;
}

bool index_is_readable(const struct slice *slice)
{
	return slice->library->has_index && slice->index->stored != STORED_DAMAGED;
}

void index_set_stale(struct slice *slice)
{
	if (slice->index->stored == STORED_CURRENT)
		slice->index->stored = STORED_STALE;
}

void index_set_symbols(struct member_list *list, struct entry *e, struct symbols symbols)
{
	struct slice *slice = list->slices[e->slice];
	/* In a mount a member can be rewritten without end, and an arena never gives memory back.
	 */
	bool own_block = symbols.count && list->options.use == LIST_FOR_MOUNT;

	if (symbols_equal(symbols, e->member.content.symbols))
		return;
	if (own_block)
		symbols.names = memcpy(xmalloc(symbols.size), symbols.names, symbols.size);
	else if (symbols.count)
		symbols.names = arena_copy(&slice->library->arena, symbols.names, symbols.size);
	else
		symbols.names = NULL;
	index_drop_symbols(e);
	e->member.content.symbols = symbols;
	e->owns_symbols = own_block;
	index_set_stale(slice);
}

void index_drop_symbols(struct entry *e)
{
	if (e->owns_symbols)
		free((char *)e->member.content.symbols.names);
	e->member.content.symbols = (struct symbols){ 0 };
	e->owns_symbols = false;
}
