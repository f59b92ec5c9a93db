/* clash.h: the symbols that a linker would report as defined twice, if it took in every member of a
 * table.  Weak and common definitions never clash, nor do those that the linker folds into one (see
 * symbol_class.fold).  The table is only read. */
#pragma once

#include "core/symbols/table.h"

struct symbol_clash {
	const struct symbol_entry *entry;
	/* At least two, each of another member, in link order.  The array lasts for the visit. */
	const struct mention *const *definers;
	size_t count;
};

typedef void clash_visitor(void *context, const struct symbol_clash *clash);

/* The table needs ADD_CLASHING or ADD_DEFINITIONS.  Visits the clashes in the order of their
 * symbols' first mention, once for each scope, and returns their number. */
size_t symbol_table_find_clashes(const struct symbol_table *table, clash_visitor *visit,
                                 void *context);
