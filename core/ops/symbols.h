/* symbols.h: the three questions that `arfs symbols` asks of an inventory.
 * The inventory is only read, and what a visitor is given lives as long as it does.  The
 * visitor runs on the calling thread. */
#pragma once

#include "core/ops/inventory.h"

enum symbol_query {
	QUERY_DEFINED,   /* every definition, in link order */
	QUERY_UNDEFINED, /* every reference that no member satisfies, in link order */
	QUERY_CLASHES,   /* every definition of each strong symbol that has several, by symbol */
};

typedef void symbol_visitor(void *context, const struct inventory_member *member,
                            const struct object_symbol *symbol);

void symbols_query(const struct inventory *inventory, enum symbol_query query,
                   symbol_visitor *visit, void *context);
