/* xcoff.c: AIX's objects, all big-endian.
 *   header, 32-bit   8 symbols u32   12 their count u32   16 auxiliary header's size u16;  20 bytes
 *   header, 64-bit   8 symbols u64   16 auxiliary header's size u16   20 count u32;  24 bytes
 *   auxiliary        40 loader section u16   44 text alignment u16   46 data alignment u16
 *   symbol           12 section u16;  the name as in COFF, or if 64-bit a string's offset at 8 */
#include "core/object/coff_table.h"

enum {
	MAGIC_32 = 0x01df,
	MAGIC_64 = 0x01f7,
	MAGIC_64_AIX4 = 0x01ef
};
enum {
	WEAK_EXTERNAL = 111,
	CSECT_COMMON = 3,
	PAGE_LOG2 = 12,
	WORD_LOG2 = 2
};
/* The largest auxiliary header in use has 120 bytes. */
enum {
	LOADABLE_HEADER_SIZE = 48,
	MAX_AUXILIARY_SIZE = 255
};

static bool claims(struct cursor head)
{
	uint64_t magic = peek_be(&head, 0, 2);

	return (magic == MAGIC_32 || magic == MAGIC_64 || magic == MAGIC_64_AIX4) &&
	       head.end >= 20 && peek_be(&head, 16, 2) <= MAX_AUXILIARY_SIZE;
}

/* AIX maps a shared object straight from the archive. */
static uint8_t load_alignment(const struct cursor *auxiliary, bool wide)
{
	if (auxiliary->end < LOADABLE_HEADER_SIZE || !peek_be(auxiliary, 40, 2))
		return 0;
	uint64_t wanted = max_u64(peek_be(auxiliary, 44, 2), peek_be(auxiliary, 46, 2));

	if (wanted <= PAGE_LOG2)
		return (uint8_t)wanted;
	return wide ? PAGE_LOG2 : WORD_LOG2;
}

static int add_symbol(struct scan *s, const struct coff_table *table,
                      const struct coff_symbol *symbol, bool wide)
{
	bool weak = symbol->storage_class == WEAK_EXTERNAL;
	/* The last auxiliary record describes the csect, whose type lies 8 bytes from its end. */
	bool common =
	        (peek_be(&symbol->auxiliary, symbol->auxiliary.end - 8, 1) & 7) == CSECT_COMMON;

	if ((symbol->storage_class != COFF_EXTERNAL && !weak) || !peek_be(&symbol->record, 12, 2))
		return 0;
	if (wide)
		return coff_table_add_string(table, s, peek_be(&symbol->record, 8, 4),
		                             !weak && !common);
	return coff_table_add(table, s, symbol, !weak && !common);
}

static int read_xcoff(struct scan *s)
{
	bool wide = peek_be(&s->bytes, 0, 2) != MAGIC_32;
	struct coff_table table = { .record_size = COFF_RECORD_SIZE, .big_endian = true };
	struct coff_symbol symbol;
	struct cursor auxiliary;
	int rc;

	s->report->traits.flags = OBJECT_BIG_ENDIAN | (wide ? OBJECT_64BIT : 0);
	if ((rc = scan_part(s, wide ? 24 : 20, peek_be(&s->bytes, 16, 2), "the file header",
	                    &auxiliary)) < 0)
		return rc;
	s->report->traits.align_log2 = load_alignment(&auxiliary, wide);
	if ((rc = coff_table_open(&table, s, peek_be(&s->bytes, 8, wide ? 8 : 4),
	                          peek_be(&s->bytes, wide ? 20 : 12, 4))) < 0)
		return rc;
	while ((rc = coff_table_next(&table, s, &symbol)) > 0)
		if ((rc = add_symbol(s, &table, &symbol, wide)) < 0)
			break;
	return rc;
}

const struct object_reader xcoff_reader = { OBJECT_XCOFF, "XCOFF object", claims, read_xcoff };
