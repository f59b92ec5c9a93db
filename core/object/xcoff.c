/* xcoff.c: AIX's objects, all big-endian.
 *   header, 32-bit   8 symbols u32   12 their count u32   16 auxiliary header's size u16;  20 bytes
 *   header, 64-bit   8 symbols u64   16 auxiliary header's size u16   20 count u32;  24 bytes
 *   auxiliary        40 loader section u16   44 text alignment u16   46 data alignment u16
 *   section          16 size u32;  40 bytes.  If 64-bit: 24 size u64;  72 bytes
 *   symbol           12 section u16   14 type u16
 *                    The name is as in COFF, or if 64-bit a string's offset at 8. */
#include "core/object/reader.h"

enum {
	MAGIC_32 = 0x01df,
	MAGIC_64 = 0x01f7,
	MAGIC_64_AIX4 = 0x01ef
};
enum {
	WEAK_EXTERNAL = 111,
	CSECT_COMMON = 3,
	VISIBILITY_MASK = 0x7000,
	VISIBILITY_INTERNAL = 0x1000,
	VISIBILITY_HIDDEN = 0x2000,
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
static uint8_t load_alignment(const struct cursor *auxiliary, bool is_64bit)
{
	if (auxiliary->end < LOADABLE_HEADER_SIZE || !peek_be(auxiliary, 40, 2))
		return 0;
	uint64_t wanted = max_u64(peek_be(auxiliary, 44, 2), peek_be(auxiliary, 46, 2));

	if (wanted <= PAGE_LOG2)
		return (uint8_t)wanted;
	if (is_64bit)
		return PAGE_LOG2;
	return WORD_LOG2;
}

static uint64_t loader_section_size(const struct symbol_scan *s, const struct cursor *auxiliary,
                                    bool is_64bit)
{
	uint64_t number = peek_be(auxiliary, 40, 2);

	if (!number)
		return 0;
	if (is_64bit)
		return peek_be(&s->bytes, 24 + auxiliary->end + (number - 1) * 72 + 24, 8);
	return peek_be(&s->bytes, 20 + auxiliary->end + (number - 1) * 40 + 16, 4);
}

static struct symbol_class class_of(const struct coff_symbol *symbol)
{
	bool weak = symbol->storage_class == WEAK_EXTERNAL;
	uint64_t visibility = peek_be(&symbol->record, 14, 2) & VISIBILITY_MASK;
	/* The last auxiliary record describes the csect, whose type lies 8 bytes from its end. */
	uint64_t csect_type = peek_be(&symbol->auxiliary, symbol->auxiliary.end - 8, 1) & 7;
	struct symbol_class class = {
		.hidden = visibility == VISIBILITY_HIDDEN || visibility == VISIBILITY_INTERNAL,
	};

	if (!peek_be(&symbol->record, 12, 2))
		class.binding = reference_binding(weak);
	else if (csect_type == CSECT_COMMON)
		class.binding = SYMBOL_COMMON;
	else
		class.binding = definition_binding(weak);
	return class;
}

static int read_symbol(struct symbol_scan *s, struct coff_table *table, bool is_64bit)
{
	struct coff_symbol symbol;
	int rc = coff_table_next(table, &symbol, s->err);

	if (rc < 0 ||
	    (symbol.storage_class != COFF_EXTERNAL && symbol.storage_class != WEAK_EXTERNAL))
		return rc;
	if (!is_64bit)
		return scan_add_coff(s, table, &symbol, class_of(&symbol));
	struct name name;

	rc = coff_table_string(table, peek_be(&symbol.record, 8, 4), &name, s->err);
	return rc < 0 ? rc : scan_add(s, "", name, class_of(&symbol));
}

static int read_xcoff(struct symbol_scan *s)
{
	bool is_64bit = peek_be(&s->bytes, 0, 2) != MAGIC_32;
	struct coff_table table = { .record_size = COFF_RECORD_SIZE, .big_endian = true };
	struct cursor auxiliary;

	scan_set_layout(s, is_64bit ? 64 : 32, true);
	int rc = scan_part(s, is_64bit ? 24 : 20, peek_be(&s->bytes, 16, 2), "the file header",
	                   &auxiliary);

	if (rc < 0)
		return rc;
	s->report->traits.align_log2 = load_alignment(&auxiliary, is_64bit);
	rc = coff_table_open(&table, &s->bytes, peek_be(&s->bytes, 8, is_64bit ? 8 : 4),
	                     peek_be(&s->bytes, is_64bit ? 20 : 12, 4), s->err);
	if (!coff_table_has_more(&table) && loader_section_size(s, &auxiliary, is_64bit))
		s->incomplete =
		        "it is stripped, and arfs does not read the loader section's symbols";
	while (rc == 0 && coff_table_has_more(&table))
		rc = read_symbol(s, &table, is_64bit);
	return rc;
}

const struct object_reader xcoff_reader = { OBJECT_XCOFF, "XCOFF object", claims, read_xcoff };
