/* ti_coff.c: the COFF of Texas Instruments' compilers, versions 1 and 2, in either byte order.
 *   header   0 version u16   2 sections u16   8 symbols u32   12 their count u32
 *            16 size of the optional header u16   18 flags u16   20 target id u16
 *   symbol   0 name, as in COFF   8 value u32   12 section u16 */
#include "core/object/reader.h"

enum {
	VERSION_1 = 0xc1,
	VERSION_2 = 0xc2,
	HEADER_SIZE = 22,
	OPTIONAL_HEADER_SIZE = 28,
	BIG_ENDIAN_TARGET = 0x200, /* in the flags */
};
enum {
	EXTERNAL_REFERENCE = 5,
	TENTATIVE_DEFINITION = 19,
	LOAD_TIME_LABEL = 21,
};

static bool has_header(const struct cursor *head, bool big)
{
	uint64_t version = peek(head, 0, 2, big);
	uint64_t optional_size = peek(head, 16, 2, big);
	uint64_t target = peek(head, 20, 2, big);

	return (version == VERSION_1 || version == VERSION_2) &&
	       (optional_size == 0 || optional_size == OPTIONAL_HEADER_SIZE) && target &&
	       target <= UINT8_MAX &&
	       (peek(head, 8, 4, big) >= HEADER_SIZE || !peek(head, 12, 4, big));
}

static bool claims(struct cursor head)
{
	return has_header(&head, false) || has_header(&head, true);
}

static int read_symbol(struct symbol_scan *s, struct coff_table *table)
{
	const struct symbol_class tentative = { .binding = SYMBOL_COMMON,
		                                .optional = OPTIONAL_TI_TENTATIVE };
	struct coff_symbol symbol;
	int rc = coff_table_next(table, &symbol, s->err);

	if (rc < 0)
		return rc;
	bool has_section = peek_le(&symbol.record, 12, 2);
	bool has_value = peek_le(&symbol.record, 8, 4);
	struct symbol_class class = bound(has_section ? SYMBOL_STRONG : SYMBOL_UNDEFINED);

	switch (symbol.storage_class) {
	case COFF_EXTERNAL:
		if (!has_section && has_value)
			class = tentative;
		break;
	case TENTATIVE_DEFINITION:
		if (has_section || has_value)
			class = tentative;
		break;
	case LOAD_TIME_LABEL:
		class.optional = OPTIONAL_TI_TENTATIVE;
		break;
	case EXTERNAL_REFERENCE:
		break;
	default:
		return 0;
	}
	return scan_add_coff(s, table, &symbol, class);
}

static int read_ti_coff(struct symbol_scan *s)
{
	bool big = has_header(&s->bytes, true);
	struct coff_table table = { .record_size = COFF_RECORD_SIZE, .big_endian = big };

	s->report->target.machine = (uint32_t)peek(&s->bytes, 20, 2, big);
	s->report->target.big_endian = peek(&s->bytes, 18, 2, big) & BIG_ENDIAN_TARGET;
	int rc = coff_table_open(&table, &s->bytes, peek(&s->bytes, 8, 4, big),
	                         peek(&s->bytes, 12, 4, big), s->err);

	while (rc == 0 && coff_table_has_more(&table))
		rc = read_symbol(s, &table);
	return rc;
}

const struct object_reader ti_coff_reader = { OBJECT_TI_COFF, "TI COFF object", claims,
	                                      read_ti_coff };
