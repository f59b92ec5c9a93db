/* read.c: Microsoft's objects, all little-endian.
 *   ordinary    0 machine u16   2 sections u16   8 symbols u32   12 their count u32
 *               16 size of the optional header u16   18 flags u16   20 that header, then sections
 *   the others  0 00 00 FF FF   4 version u16   6 machine u16, and then
 *     import    12 size of the strings u32   18 type u16   20 symbol NUL, DLL NUL  (version 0)
 *     bigobj    12 class id   44 sections u32   48 symbols u32   52 count u32   56 section headers
 *     /GL       12 class id, and a form that is not published
 *   section     0 name, or "/" and the decimal offset of a string   16 size u32   20 offset u32
 *               36 flags u32
 *   symbol      0 name   8 value u32   12 section, u16 or in bigobj u32 */
#include "core/object/coff_table.h"
#include "core/object/gcc_lto.h"

#define ANONYMOUS NAME("\0\0\xff\xff")
#define BIGOBJ_CLASS NAME("\xc7\xa1\xba\xd1\xee\xba\xa9\x4b\xaf\x20\xfa\xf6\x6a\xa4\xdc\xb8")
#define LTCG_CLASS NAME("\x38\xfe\xb3\x0c\xa5\xd9\xab\x4d\xac\x9b\xd6\xb6\x22\x26\x53\xc2")

enum {
	HEADER_SIZE = 20,
	BIGOBJ_HEADER_SIZE = 56,
	SECTION_SIZE = 40,
	MAX_SECTIONS = 0xfeff,
	PE32_MAGIC = 0x10b,
	PE32_PLUS_MAGIC = 0x20b,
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
	LTCG,
	OTHER_ANONYMOUS,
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
	{ 0x01a3, 0 },                             /* SH3 DSP */
	{ 0x01a6, 0 },                             /* SH4 */
	{ 0x01c0, 0 },                             /* ARM */
	{ 0x01c2, 0 },                             /* Thumb */
	{ 0x01c4, 0 },                             /* Thumb-2 */
	{ 0x01f0, 0 },                             /* PowerPC */
	{ 0x01f1, 0 },                             /* PowerPC with floating point */
	{ 0x01f2, 0 },                             /* PowerPC, Xbox 360 */
	{ 0x0200, OBJECT_64BIT },                  /* Itanium */
	{ 0x0266, 0 },                             /* MIPS16 */
	{ 0x0366, 0 },                             /* MIPS with floating point */
	{ 0x0ebc, OBJECT_64BIT },                  /* EFI byte code */
	{ 0x3a64, 0 },                             /* x86 hybrid (CHPE) */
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
	uint64_t optional_size = peek_le(head, 16, 2);
	uint64_t headers_end = HEADER_SIZE + optional_size + sections * SECTION_SIZE;
	uint64_t initial = peek_le(head, HEADER_SIZE, 1);

	if (head->end < HEADER_SIZE || !machine_at(head, 0) || sections > MAX_SECTIONS ||
	    (symbols ? symbols < headers_end : count != 0))
		return false;
	/* Go's linker writes the optional header of a program into an object too. */
	if (optional_size) {
		uint64_t magic = peek_le(head, HEADER_SIZE, 2);

		return peek_le(head, 0, 2) && (magic == PE32_MAGIC || magic == PE32_PLUS_MAGIC);
	}
	/* An object of symbols alone has them straight after the header. */
	if (!sections)
		return peek_le(head, 0, 2) && symbols == headers_end;
	/* Many files start with the two zeros that mean any machine. */
	if (!peek_le(head, 0, 2))
		return symbols && initial == '.';
	return initial > ' ' && initial <= '~';
}

static enum form form_of(const struct cursor *head)
{
	struct name class = name_of(cursor_slice(head, 12, BIGOBJ_CLASS.length));

	if (!name_starts_with(name_of(*head), ANONYMOUS))
		return is_ordinary(head) ? ORDINARY : NOT_COFF;
	bool names_machine = peek_le(head, 6, 2) && machine_at(head, 6);

	if (peek_le(head, 4, 2) == 0)
		return (names_machine && peek_le(head, HEADER_SIZE, 1)) ? IMPORT : NOT_COFF;
	if (name_equals(class, BIGOBJ_CLASS))
		return BIGOBJ;
	if (name_equals(class, LTCG_CLASS))
		return LTCG;
	if (names_machine && class.length)
		return OTHER_ANONYMOUS;
	return NOT_COFF;
}

static bool claims(struct cursor head)
{
	return form_of(&head) != NOT_COFF;
}

struct coff_file {
	struct scan *scan;
	struct coff_table table;
	struct cursor sections;
};

static unsigned section_width(const struct coff_file *f)
{
	return f->table.record_size - 16;
}

static bool is_absolute(const struct coff_file *f, const struct cursor *record)
{
	return peek_le(record, 12, section_width(f)) == (UINT64_C(1) << 8 * section_width(f)) - 1;
}

/* A weak external names a default symbol.  Only one that may be searched for as an alias counts as
 * a definition.  Clang writes a weak reference that way too, with address 0 as the default. */
static struct symbol_class class_of_weak(const struct coff_file *f,
                                         const struct coff_symbol *symbol)
{
	uint64_t default_at = peek_le(&symbol->auxiliary, 0, 4) * f->table.record_size;
	struct cursor fallback = cursor_slice(&f->table.records, default_at, f->table.record_size);
	struct symbol_class class = bound(SYMBOL_WEAK);

	if (peek_le(&symbol->auxiliary, 4, 4) != SEARCH_ALIAS)
		return bound(SYMBOL_WEAK_UNDEFINED);
	if (is_absolute(f, &fallback) && !peek_le(&fallback, 8, 4))
		class.optional = OPTIONAL_WEAK_REFERENCE;
	else
		class.optional = OPTIONAL_WEAK_DEFINITION;
	return class;
}

static struct symbol_class class_of_external(const struct coff_file *f,
                                             const struct coff_symbol *symbol)
{
	uint64_t section = peek_le(&symbol->record, 12, section_width(f));

	if (!section)
		return bound(peek_le(&symbol->record, 8, 4) ? SYMBOL_COMMON : SYMBOL_UNDEFINED);
	uint64_t flags = peek_le(&f->sections, (section - 1) * SECTION_SIZE + 36, 4);

	return bound(flags & SECTION_COMDAT ? SYMBOL_COMDAT : SYMBOL_STRONG);
}

static int add_symbol(const struct coff_file *f, const struct coff_symbol *symbol)
{
	if (symbol->storage_class == WEAK_EXTERNAL)
		return coff_table_add(&f->table, f->scan, symbol, class_of_weak(f, symbol));
	if (symbol->storage_class != COFF_EXTERNAL)
		return 0;
	/* C++/CLI marks its per-domain data with an absolute symbol and an auxiliary record. */
	if (is_absolute(f, &symbol->record) && symbol->auxiliary.end)
		return 0;
	return coff_table_add(&f->table, f->scan, symbol, class_of_external(f, symbol));
}

static bool is_lto_table(const struct coff_file *f, const struct cursor *section)
{
	struct name wanted = NAME(GCC_LTO_SECTION);
	uint64_t offset = 0;

	if (peek_le(section, 0, 1) != '/')
		return false;
	for (unsigned at = 1; at < 8; at++) {
		uint64_t digit = peek_le(section, at, 1);

		if (digit < '0' || digit > '9')
			break;
		offset = offset * 10 + (digit - '0');
	}
	return name_equals(name_of(cursor_slice(&f->table.strings, offset, wanted.length)), wanted);
}

static int read_lto_tables(const struct coff_file *f, struct gcc_lto *lto)
{
	struct cursor sections = f->sections;
	int rc = 0;

	while (rc == 0 && cursor_left(&sections)) {
		struct cursor section = cursor_split(&sections, SECTION_SIZE);

		if (is_lto_table(f, &section))
			rc = gcc_lto_read(lto, f->scan, peek_le(&section, 20, 4),
			                  peek_le(&section, 16, 4));
	}
	return rc;
}

static int read_symbols(struct coff_file *f)
{
	int rc = 0;

	while (rc == 0 && coff_table_has_more(&f->table)) {
		struct coff_symbol symbol;

		rc = coff_table_next(&f->table, f->scan, &symbol);
		if (rc == 0)
			rc = add_symbol(f, &symbol);
	}
	return rc;
}

static int read_object(struct scan *s, enum form form)
{
	struct coff_file f = { .scan = s, .table.record_size = COFF_RECORD_SIZE };
	uint64_t sections_at = HEADER_SIZE + peek_le(&s->bytes, 16, 2);
	uint64_t section_count = peek_le(&s->bytes, 2, 2);
	uint64_t table_field = 8;
	struct gcc_lto lto = { 0 };

	if (form == BIGOBJ) {
		f.table.record_size += 2;
		sections_at = BIGOBJ_HEADER_SIZE;
		section_count = peek_le(&s->bytes, 44, 4);
		table_field = 48;
	}
	int rc = scan_part(s, sections_at, section_count * SECTION_SIZE, "the section table",
	                   &f.sections);

	if (rc == 0)
		rc = coff_table_open(&f.table, s, peek_le(&s->bytes, table_field, 4),
		                     peek_le(&s->bytes, table_field + 4, 4));
	if (rc == 0)
		rc = read_lto_tables(&f, &lto);
	if (rc == 0)
		rc = lto.tables ? gcc_lto_report(&lto, s) : read_symbols(&f);
	gcc_lto_free(&lto);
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
	const struct symbol_class strong = bound(SYMBOL_STRONG);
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
	rc = scan_add(s, "__imp_", name_in(&plain), strong);
	if (rc < 0 || (peek_le(&s->bytes, 18, 2) & 3) == IMPORT_DATA)
		return rc;
	rc = scan_add(s, "", name_in(&plain), strong);
	if (rc == 0 && ec)
		rc = scan_add(s, "__imp_aux_", name_in(&plain), strong);
	if (rc == 0 && ec)
		rc = scan_add(s, "", (struct name){ symbol, strlen(symbol) }, strong);
	return rc;
}

static int read_coff(struct scan *s)
{
	enum form form = form_of(&s->bytes);
	unsigned machine_field = form == ORDINARY ? 0 : 6;
	const struct machine *machine = machine_at(&s->bytes, machine_field);

	s->report->target.machine = (uint32_t)peek_le(&s->bytes, machine_field, 2);
	if (machine && machine->number) {
		s->report->traits.flags = machine->flags;
		s->report->target.bits = machine->flags & OBJECT_64BIT ? 64 : 32;
	}
	if (form == LTCG)
		return arfs_fail(s->err, ENOTSUP,
		                 "compiled with /GL, which only Microsoft's tools can read");
	if (form == OTHER_ANONYMOUS)
		return arfs_fail(s->err, ENOTSUP,
		                 "it is of a class that only Microsoft's tools can read");
	if (form == IMPORT)
		return read_import(s);
	return read_object(s, form);
}

const struct object_reader coff_reader = { OBJECT_COFF, "COFF object", claims, read_coff };
