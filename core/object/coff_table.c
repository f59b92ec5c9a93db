#include "core/object/coff_table.h"

#include <assert.h>

enum {
	SIZE_FIELD = 4
};

int coff_table_open(struct coff_table *table, const struct cursor *object, uint64_t offset,
                    uint64_t count, struct arfs_error *err)
{
	table->records = table->strings = cursor_slice(object, 0, 0);
	if (!offset || !count)
		return 0;
	int rc = object_part(object, offset, count * table->record_size, "the symbol table",
	                     &table->records, err);

	if (rc < 0)
		return rc;
	offset += table->records.end;
	/* Where no name needs the string table it may be missing, which reads as size 0. */
	return object_part(object, offset, peek(object, offset, SIZE_FIELD, table->big_endian),
	                   "the string table", &table->strings, err);
}

int coff_table_next(struct coff_table *table, struct coff_symbol *symbol, struct arfs_error *err)
{
	unsigned size = table->record_size;

	assert(coff_table_has_more(table));
	symbol->record = cursor_split(&table->records, size);
	symbol->storage_class = (unsigned)peek_le(&symbol->record, size - 2, 1);
	symbol->auxiliary =
	        cursor_split(&table->records, peek_le(&symbol->record, size - 1, 1) * size);
	return cursor_check(&table->records, "a symbol's auxiliary record", err);
}

int coff_table_name(const struct coff_table *table, const struct coff_symbol *symbol,
                    struct name *name, struct arfs_error *err)
{
	if (!peek_le(&symbol->record, 0, 4))
		return coff_table_string(table, peek(&symbol->record, 4, 4, table->big_endian),
		                         name, err);
	*name = name_in_field(&symbol->record, 0, COFF_SHORT_NAME);
	return 0;
}

int coff_table_string(const struct coff_table *table, uint64_t offset, struct name *name,
                      struct arfs_error *err)
{
	*name = NAME("");
	/* An offset within the size field stands for no name. */
	return offset < SIZE_FIELD ? 0 : name_in_table(table->strings, offset, name, err);
}
