/* symbols.h: the questions that `arfs symbols` asks of the members of a link line.
 * They are only read, and the visitor runs on the calling thread. */
#pragma once

#include "core/symbols/inputs.h"

enum symbol_query {
	QUERY_DEFINED,    /* every definition, in link order */
	QUERY_UNDEFINED,  /* every reference that no member satisfies, in link order */
	QUERY_REFERENCES, /* every reference, by symbol */
	QUERY_CLASHES,    /* every definition of each symbol that a linker finds twice, by symbol */
};

typedef void symbol_visitor(void *context, const struct link_member *member, const char *name,
                            struct symbol_class class);

void symbols_query(const struct link_members *members, enum symbol_query query,
                   symbol_visitor *visit, void *context);
