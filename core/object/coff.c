/* coff.c: Microsoft's objects, all little-endian.
 *   ordinary    0 machine u16   2 sections u16   8 symbols u32   12 their count u32
 *               16 size of the optional header u16   18 flags u16   20 section headers
 *   the others  0 00 00 FF FF   4 version u16   6 machine u16, and then
 *     import    12 size of the strings u32   18 type u16   20 symbol NUL, DLL NUL  (version 0)
 *     bigobj    12 class id   44 sections u32   48 symbols u32   52 count u32   56 section headers
 *     /GL       12 class id, and a form that is not published
 *   symbol      0 name   8 value u32   12 section, u16 or in bigobj u32 */
#include "core/object/coff_table.h"

#define ANONYMOUS NAME("\0\0\xff\xff")
#define BIGOBJ_CLASS NAME("\xc7\xa1\xba\xd1\xee\xba\xa9\x4b\xaf\x20\xfa\xf6\x6a\xa4\xdc\xb8")
#define LTCG_CLASS NAME("\x38\xfe\xb3\x0c\xa5\xd9\xab\x4d\xac\x9b\xd6\xb6\x22\x26\x53\xc2")

enum {
	HEADER_SIZE = 20,
	BIGOBJ_HEADER_SIZE = 56,
	SECTION_SIZE = 40,
	MAX_SECTIONS = 0xfeff
};
enum {
	WEAK_EXTERNAL = 105,
	SEARCH_ALIAS = 3,
	SECTION_COMDAT = 0x1000,
	IMPORT_DATA = 1
};
enum form {
	NOT_COFF,
	ORDINARY,
	BIGOBJ,
	IMPORT,
	LTCG
};

static const struct machine {
	uint16_t number;
	uint8_t flags;
} machines[] = {
	{ 0x0000, 0 },                             /* any, as in objects of aliases alone */
	{ 0x014c, 0 },                             /* x86 */
	{ 0x0166, 0 },                             /* MIPS R4000 */
	{ 0x0169, 0 },                             /* MIPS, Windows CE */
	{ 0x0184, 0 },                             /* Alpha */
	{ 0x01a2, 0 },                             /* SH3 */
	{ 0x01a6, 0 },                             /* SH4 */
	{ 0x01c0, 0 },                             /* ARM */
	{ 0x01c2, 0 },                             /* Thumb */
	{ 0x01c4, 0 },                             /* Thumb-2 */
	{ 0x01f0, 0 },                             /* PowerPC */
	{ 0x0200, OBJECT_64BIT },                  /* Itanium */
	{ 0x5032, 0 },                             /* RISC-V */
	{ 0x5064, OBJECT_64BIT },                  /* RISC-V */
	{ 0x6264, OBJECT_64BIT },                  /* LoongArch */
	{ 0x8664, OBJECT_64BIT },                  /* x86-64 */
	{ 0xa641, OBJECT_64BIT | OBJECT_ARM64EC }, /* ARM64EC */
	{ 0xa64e, OBJECT_64BIT | OBJECT_ARM64EC }, /* ARM64X */
	{ 0xaa64, OBJECT_64BIT | OBJECT_ARM64 },
};

static const struct machine *machine_at(const struct cursor *head, unsigned offset)
{
	uint64_t number = peek_le(head, offset, 2);

	for (size_t i = 0; i < COUNT_OF(machines); i++)
		if (machines[i].number == number)
			return &machines[i];
	return NULL;
}

/* Two bytes of machine number are too little to go by, so the whole header has to make sense. */
static bool is_ordinary(const struct cursor *head)
{
	uint64_t sections = peek_le(head, 2, 2);
	uint64_t symbols = peek_le(head, 8, 4), count = peek_le(head, 12, 4);
	uint64_t headers_end = HEADER_SIZE + sections * SECTION_SIZE;
	uint64_t initial = peek_le(head, HEADER_SIZE, 1);

	if (head->end < HEADER_SIZE || !machine_at(head, 0) || peek_le(head, 16, 2) ||
	    sections > MAX_SECTIONS || (symbols ? symbols < headers_end : count != 0))
		return false;
	if (!sections)
		return peek_le(head, 0, 2) && symbols == headers_end;
	if (!peek_le(head, 0, 2))
		return symbols && initial == '.';
	return initial > ' ' && initial <= '~';
}

static enum form form_of(const struct cursor *head)
{
	struct name class = name_of(cursor_slice(head, 12, BIGOBJ_CLASS.length));

	if (!name_starts_with(name_of(*head), ANONYMOUS))
		return is_ordinary(head) ? ORDINARY : NOT_COFF;
	if (peek_le(head, 4, 2) == 0)
		return peek_le(head, 6, 2) && machine_at(head, 6) && peek_le(head, HEADER_SIZE, 1)
		               ? IMPORT
		               : NOT_COFF;
	if (name_equals(class, BIGOBJ_CLASS))
		return BIGOBJ;
	return name_equals(class, LTCG_CLASS) ? LTCG : NOT_COFF;
}

static bool claims(struct cursor head)
{
	return form_of(&head) != NOT_COFF;
}

static int add_symbol(struct scan *s, const struct coff_table *table, const struct cursor *sections,
                      const struct coff_symbol *symbol)
{
	unsigned width = table->record_size - 16;
	uint64_t section = peek_le(&symbol->record, 12, width);
	bool absolute = section == (UINT64_C(1) << 8 * width) - 1;

	if (symbol->storage_class == WEAK_EXTERNAL)
		return peek_le(&symbol->auxiliary, 4, 4) == SEARCH_ALIAS
		               ? coff_table_add(table, s, symbol, false)
		               : 0;
	/* C++/CLI marks its per-domain data with an absolute symbol that has an auxiliary record.
	 */
	if (symbol->storage_class != COFF_EXTERNAL || (absolute && symbol->auxiliary.end))
		return 0;
	if (!section)
		return peek_le(&symbol->record, 8, 4) ? coff_table_add(table, s, symbol, false) : 0;
	return coff_table_add(table, s, symbol,
	                      !(peek_le(sections, section * SECTION_SIZE - 4, 4) & SECTION_COMDAT));
}

static int read_object(struct scan *s, bool bigobj)
{
	struct coff_table table = { .record_size = COFF_RECORD_SIZE + (bigobj ? 2 : 0) };
	uint64_t count = bigobj ? peek_le(&s->bytes, 44, 4) : peek_le(&s->bytes, 2, 2);
	unsigned symbols_at = bigobj ? 48 : 8;
	struct coff_symbol symbol;
	struct cursor sections;
	int rc;

	if ((rc = scan_part(s, bigobj ? BIGOBJ_HEADER_SIZE : HEADER_SIZE, count * SECTION_SIZE,
	                    "the section table", &sections)) < 0 ||
	    (rc = coff_table_open(&table, s, peek_le(&s->bytes, symbols_at, 4),
	                          peek_le(&s->bytes, symbols_at + 4, 4))) < 0)
		return rc;
	while ((rc = coff_table_next(&table, s, &symbol)) > 0)
		if ((rc = add_symbol(s, &table, &sections, &symbol)) < 0)
			break;
	return rc;
}

/* ARM64EC marks a function's native entry with a leading "#", or in C++ with "$$h". */
static void add_without_ec_mark(struct buf *out, const char *symbol)
{
	const char *mark = symbol[0] == '?' ? strstr(symbol, "$$h") : NULL;

	if (mark && mark[3]) {
		buf_add(out, symbol, (size_t)(mark - symbol));
		buf_add_text(out, mark + 3);
	} else {
		buf_add_text(out, symbol + (symbol[0] == '#'));
	}
}

static int read_import(struct scan *s)
{
	bool ec = s->report->traits.flags & OBJECT_ARM64EC;
	AUTO_BUF struct buf plain = { 0 };
	struct cursor strings;
	int rc = scan_part(s, HEADER_SIZE, peek_le(&s->bytes, 12, 4), "the import", &strings);

	if (rc < 0)
		return rc;
	const char *symbol = cursor_string(&strings);

	if (!symbol)
		return scan_damaged(s, HEADER_SIZE, "the imported name has no end");
	if (ec)
		add_without_ec_mark(&plain, symbol);
	else
		buf_add_text(&plain, symbol);
	if ((rc = scan_add(s, "__imp_", name_in(&plain), true)) < 0 ||
	    (peek_le(&s->bytes, 18, 2) & 3) == IMPORT_DATA ||
	    (rc = scan_add(s, "", name_in(&plain), true)) < 0 || !ec ||
	    (rc = scan_add(s, "__imp_aux_", name_in(&plain), true)) < 0)
		return rc;
	return scan_add(s, "", (struct name){ symbol, strlen(symbol) }, true);
}

static int read_coff(struct scan *s)
{
	enum form form = form_of(&s->bytes);
	const struct machine *machine = machine_at(&s->bytes, form == ORDINARY ? 0 : 6);

	s->report->traits.flags = machine ? machine->flags : 0;
	if (form == LTCG)
		return arfs_fail(s->err, ENOTSUP,
		                 "compiled with /GL, which only Microsoft's tools can read");
	return form == IMPORT ? read_import(s) : read_object(s, form == BIGOBJ);
}

const struct object_reader coff_reader = { OBJECT_COFF, "COFF object", claims, read_coff };
