#include "core/object/coff_table.h"

#include <assert.h>

enum {
	SIZE_FIELD = 4,
	SHORT_NAME = 8
};

int coff_table_open(struct coff_table *t, struct scan *s, uint64_t offset, uint64_t count)
{
	t->records = t->strings = cursor_slice(&s->bytes, 0, 0);
	if (!offset || !count)
		return 0;
	int rc = scan_part(s, offset, count * t->record_size, "the symbol table", &t->records);

	if (rc < 0)
		return rc;
	offset += t->records.end;
	/* Where no name needs the string table it may be missing, which reads as size 0. */
	return scan_part(s, offset, peek(&s->bytes, offset, SIZE_FIELD, t->big_endian),
	                 "the string table", &t->strings);
}

int coff_table_next(struct coff_table *t, struct scan *s, struct coff_symbol *symbol)
{
	assert(coff_table_has_more(t));
	symbol->record = cursor_split(&t->records, t->record_size);
	symbol->storage_class = (unsigned)peek_le(&symbol->record, t->record_size - 2, 1);
	symbol->auxiliary = cursor_split(
	        &t->records, peek_le(&symbol->record, t->record_size - 1, 1) * t->record_size);
	return cursor_check(&t->records, "a symbol's auxiliary record", s->err);
}

int coff_table_add(const struct coff_table *t, struct scan *s, const struct coff_symbol *symbol,
                   struct symbol_class class)
{
	if (peek_le(&symbol->record, 0, 4))
		return scan_add(s, "", name_of(cursor_slice(&symbol->record, 0, SHORT_NAME)),
		                class);
	return coff_table_add_string(t, s, peek(&symbol->record, 4, 4, t->big_endian), class);
}

int coff_table_add_string(const struct coff_table *t, struct scan *s, uint64_t offset,
                          struct symbol_class class)
{
	/* An offset within the size field stands for no name. */
	if (offset < SIZE_FIELD)
		return 0;
	return scan_add_from(s, t->strings, offset, class);
}
