/* read.c: the symbols of Microsoft's objects and short imports. */
#include "core/object/coff/file.h"
#include "core/object/gcc_lto.h"

enum {
	SEARCH_ALIAS = 3
};

static bool claims(struct cursor head)
{
	return coff_form_of(&head) != COFF_FORM_NONE;
}

/* A weak external names a default symbol.  Only one that may be searched for as an alias counts as
 * a definition.  Clang writes a weak reference that way too, with address 0 as the default. */
static struct symbol_class class_of_weak(const struct coff_file *file,
                                         const struct coff_symbol *symbol)
{
	const struct coff_table *table = &file->table;
	uint64_t default_at = peek_le(&symbol->auxiliary, 0, 4) * table->record_size;
	struct cursor fallback = cursor_slice(&table->records, default_at, table->record_size);
	struct symbol_class class = bound(SYMBOL_WEAK);

	if (peek_le(&symbol->auxiliary, 4, 4) != SEARCH_ALIAS)
		return bound(SYMBOL_WEAK_UNDEFINED);
	if (coff_symbol_section(file, &fallback) == COFF_ABSOLUTE && !peek_le(&fallback, 8, 4))
		class.optional = OPTIONAL_WEAK_REFERENCE;
	else
		class.optional = OPTIONAL_WEAK_DEFINITION;
	return class;
}

static struct symbol_class class_of_external(const struct coff_file *file,
                                             const struct coff_symbol *symbol)
{
	int32_t section = coff_symbol_section(file, &symbol->record);

	if (!section)
		return bound(peek_le(&symbol->record, 8, 4) ? SYMBOL_COMMON : SYMBOL_UNDEFINED);
	uint32_t flags = coff_section(file, (uint32_t)section).flags;

	return bound(flags & COFF_SECTION_COMDAT ? SYMBOL_COMDAT : SYMBOL_STRONG);
}

static int add_symbol(struct scan *s, const struct coff_file *file,
                      const struct coff_symbol *symbol)
{
	if (symbol->storage_class == COFF_WEAK_EXTERNAL)
		return scan_add_coff(s, &file->table, symbol, class_of_weak(file, symbol));
	if (symbol->storage_class != COFF_EXTERNAL)
		return 0;
	/* C++/CLI marks its per-domain data with an absolute symbol and an auxiliary record. */
	if (coff_symbol_section(file, &symbol->record) == COFF_ABSOLUTE && symbol->auxiliary.end)
		return 0;
	return scan_add_coff(s, &file->table, symbol, class_of_external(file, symbol));
}

static int read_lto_tables(struct scan *s, const struct coff_file *file, struct gcc_lto *lto)
{
	struct name wanted = NAME(GCC_LTO_SECTION);
	int rc = 0;

	for (uint32_t i = 1; rc == 0 && i <= file->section_count; i++) {
		struct coff_section section = coff_section(file, i);

		if (name_equals(coff_section_name(file, &section, wanted.length), wanted))
			rc = gcc_lto_read(lto, s, section.offset, section.size);
	}
	return rc;
}

static int read_symbols(struct scan *s, const struct coff_file *file)
{
	struct coff_table table = file->table;
	int rc = 0;

	while (rc == 0 && coff_table_has_more(&table)) {
		struct coff_symbol symbol;

		rc = coff_table_next(&table, &symbol, s->err);
		if (rc == 0)
			rc = add_symbol(s, file, &symbol);
	}
	return rc;
}

static int read_object(struct scan *s, const struct coff_file *file)
{
	struct gcc_lto lto = { 0 };
	int rc = read_lto_tables(s, file, &lto);

	if (rc == 0)
		rc = lto.tables ? gcc_lto_report(&lto, s) : read_symbols(s, file);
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

static int read_import(struct scan *s, const struct coff_file *file)
{
	const struct symbol_class strong = bound(SYMBOL_STRONG);
	bool ec = file->machine_flags & OBJECT_ARM64EC;
	AUTO_BUF struct buf plain = { 0 };
	struct coff_import import;
	int rc = coff_read_import(file, &import, s->err);

	if (rc < 0)
		return rc;
	if (ec)
		add_without_ec_mark(&plain, import.symbol);
	else
		buf_add_text(&plain, import.symbol);
	rc = scan_add(s, "__imp_", name_in(&plain), strong);
	if (rc < 0 || import.is_data)
		return rc;
	rc = scan_add(s, "", name_in(&plain), strong);
	if (rc == 0 && ec)
		rc = scan_add(s, "__imp_aux_", name_in(&plain), strong);
	if (rc == 0 && ec)
		rc = scan_add(s, "", (struct name){ import.symbol, strlen(import.symbol) }, strong);
	return rc;
}

static int read_coff(struct scan *s)
{
	struct coff_file file;
	int rc = coff_open(&file, s->bytes, s->err);

	s->report->target.machine = file.machine;
	s->report->target.bits = file.bits;
	s->report->traits.flags = file.machine_flags;
	if (rc < 0)
		return rc;
	if (file.form == COFF_FORM_LTCG)
		return arfs_fail(s->err, ENOTSUP,
		                 "compiled with /GL, which only Microsoft's tools can read");
	if (file.form == COFF_FORM_OTHER_ANONYMOUS)
		return arfs_fail(s->err, ENOTSUP,
		                 "it is of a class that only Microsoft's tools can read");
	if (file.form == COFF_FORM_IMPORT)
		return read_import(s, &file);
	return read_object(s, &file);
}

const struct object_reader coff_reader = { OBJECT_COFF, "COFF object", claims, read_coff };
