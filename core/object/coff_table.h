/* coff_table.h: walks the symbol table that COFF, TI COFF and XCOFF share.
 *
 * Records of one size end in a storage class and a count of the auxiliary records that follow.
 * After them comes a string table, which starts with its own size. */
#pragma once

#include "core/object/bytes.h"

enum {
	COFF_RECORD_SIZE = 18,
	COFF_SHORT_NAME = 8,
	COFF_EXTERNAL = 2,
	COFF_STATIC = 3,
};

/* Borrows the object's bytes.  Set the first two fields, then open it.  A copy walks on its own. */
struct coff_table {
	unsigned record_size;
	bool big_endian;
	struct cursor records, strings;
};

struct coff_symbol {
	struct cursor record, auxiliary;
	unsigned storage_class;
};

MUST_CHECK int coff_table_open(struct coff_table *table, const struct cursor *object,
                               uint64_t offset, uint64_t count, struct arfs_error *err);
static inline bool coff_table_has_more(const struct coff_table *table)
{
	return cursor_left(&table->records);
}
MUST_CHECK int coff_table_next(struct coff_table *table, struct coff_symbol *symbol,
                               struct arfs_error *err);
/* The name of a symbol whose first eight bytes hold it, or four NULs and a string's offset. */
MUST_CHECK int coff_table_name(const struct coff_table *table, const struct coff_symbol *symbol,
                               struct name *name, struct arfs_error *err);
/* The name at `offset` of the string table. */
MUST_CHECK int coff_table_string(const struct coff_table *table, uint64_t offset, struct name *name,
                                 struct arfs_error *err);
