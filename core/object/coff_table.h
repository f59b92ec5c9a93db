/* coff_table.h: the symbol table that COFF, TI COFF and XCOFF share.  Private to object/.
 *
 * Records of one size end in a storage class and a count of the auxiliary records that follow.
 * After them comes a string table, which starts with its own size. */
#pragma once

#include "core/object/reader.h"

enum {
	COFF_RECORD_SIZE = 18,
	COFF_EXTERNAL = 2
};

/* Borrows the object's bytes.  Set the first two fields, then open it. */
struct coff_table {
	unsigned record_size;
	bool big_endian;
	struct cursor records, strings;
};

struct coff_symbol {
	struct cursor record, auxiliary;
	unsigned storage_class;
};

MUST_CHECK int coff_table_open(struct coff_table *t, struct scan *s, uint64_t offset,
                               uint64_t count);
static inline bool coff_table_has_more(const struct coff_table *t)
{
	return cursor_left(&t->records);
}
MUST_CHECK int coff_table_next(struct coff_table *t, struct scan *s, struct coff_symbol *symbol);
/* Adds a symbol whose first eight bytes hold its name, or four NULs and a string's offset. */
MUST_CHECK int coff_table_add(const struct coff_table *t, struct scan *s,
                              const struct coff_symbol *symbol, struct symbol_class class);
/* Adds the name at `offset` of the string table. */
MUST_CHECK int coff_table_add_string(const struct coff_table *t, struct scan *s, uint64_t offset,
                                     struct symbol_class class);
