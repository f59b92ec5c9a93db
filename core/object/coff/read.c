/* read.c: the symbols of Microsoft's objects and short imports.
 *   auxiliary record of a weak external   0 number of the default symbol u32   4 search u32
 *   auxiliary record of a section         14 selection u8 */
#include "core/object/coff/file.h"
#include "core/object/gcc_lto.h"

#define EMULATED_HALF NAME(".obj.arm64ec")

enum {
	SEARCH_ALIAS = 3,
	SECTION_CODE = 0x20,
	FOLDED_BYTES = 4096, /* of a section, so that sections which overlap cost little */
};
enum selection {
	SELECT_NO_DUPLICATES = 1,
	SELECT_SAME_SIZE = 3,
	SELECT_EXACT_MATCH = 4,
};

struct coff_reading {
	struct symbol_scan *scan;
	const struct coff_file *file;
	uint8_t *selections; /* by section number; NULL if nobody asks which definitions fold */
};

static bool claims(struct cursor head)
{
	return coff_form_of(&head) != COFF_FORM_NONE;
}

static bool is_named(const struct coff_file *file, const struct coff_section *section,
                     struct name name)
{
	return name_equals(coff_section_name(file, section, name.length + 1), name);
}

static bool starts_with(const struct coff_file *file, const struct coff_section *section,
                        struct name prefix)
{
	return name_equals(coff_section_name(file, section, prefix.length), prefix);
}

/* A name that is damaged is reported when its symbol is added. */
static struct name name_or_none(const struct coff_table *table, struct cursor record)
{
	struct name name;
	struct arfs_error ignored;

	if (coff_table_name(table, &(struct coff_symbol){ .record = record }, &name, &ignored) < 0)
		return NAME("");
	return name;
}

/* ARM64EC gives a function that it only calls a default too: the thunk that leaves for x64 code. */
static bool is_exit_thunk(const struct coff_table *table, struct cursor record)
{
	return name_contains(name_or_none(table, record), "$exit_thunk");
}

/* A weak external names a default symbol.  Only one that may be searched for as an alias counts as
 * a definition in an index.  Clang writes a weak reference that way too, with address 0 as the
 * default, and GCC writes a weak definition the other way. */
static struct symbol_class class_of_weak(const struct coff_reading *coff,
                                         const struct coff_symbol *symbol)
{
	const struct coff_table *table = &coff->file->table;
	uint64_t default_at = peek_le(&symbol->auxiliary, 0, 4) * table->record_size;
	struct cursor fallback = cursor_slice(&table->records, default_at, table->record_size);
	int32_t section = coff_symbol_section(coff->file, &fallback);
	struct symbol_class class = bound(SYMBOL_WEAK);

	if (peek_le(&symbol->auxiliary, 4, 4) != SEARCH_ALIAS) {
		if (!coff->scan->report->want_symbols || section <= 0 ||
		    is_exit_thunk(table, fallback))
			return bound(SYMBOL_WEAK_UNDEFINED);
		class.implied = true;
	} else if (section == COFF_ABSOLUTE && !peek_le(&fallback, 8, 4)) {
		class.optional = OPTIONAL_WEAK_REFERENCE;
	} else {
		class.optional = OPTIONAL_WEAK_DEFINITION;
	}
	return class;
}

static uint32_t fold_of_content(const struct coff_file *file, const struct coff_section *section)
{
	struct name data =
	        name_of(cursor_slice(&file->bytes, section->offset,
	                             section->offset ? min_u64(section->size, FOLDED_BYTES) : 0));

	return symbol_fold(data.text, data.length);
}

/* Beside its imports an import library has descriptors, which each library for that DLL repeats.  A
 * linker loads the first. */
static bool is_import(const struct coff_file *file, const struct coff_symbol *symbol)
{
	return name_starts_with(name_or_none(&file->table, symbol->record), NAME("__imp_"));
}

/* For a definition in a section. */
static struct symbol_class class_in_section(const struct coff_reading *coff,
                                            const struct coff_symbol *symbol, uint32_t number)
{
	const struct coff_section section = coff_section(coff->file, number);
	struct symbol_class class = bound(SYMBOL_STRONG);

	if (!coff->selections)
		return class;
	if (starts_with(coff->file, &section, NAME(".idata$")) && !is_import(coff->file, symbol))
		class.fold = fold_of_content(coff->file, &section);
	if (!(section.flags & COFF_SECTION_COMDAT) ||
	    coff->selections[number] == SELECT_NO_DUPLICATES)
		return class;
	class.binding = SYMBOL_COMDAT;
	if (coff->selections[number] == SELECT_SAME_SIZE)
		class.fold = symbol_fold(&section.size, sizeof section.size);
	else if (coff->selections[number] == SELECT_EXACT_MATCH)
		class.fold = fold_of_content(coff->file, &section);
	else
		class.fold = FOLD_WITH_ANY_GROUP;
	return class;
}

static struct symbol_class class_of_external(const struct coff_reading *coff,
                                             const struct coff_symbol *symbol, int32_t section,
                                             uint32_t value)
{
	if (section > 0)
		return class_in_section(coff, symbol, (uint32_t)section);
	if (!section)
		return bound(value ? SYMBOL_COMMON : SYMBOL_UNDEFINED);
	return (struct symbol_class){ SYMBOL_STRONG, .fold = symbol_fold(&value, sizeof value) };
}

/* The symbol of a section comes before any other in it. */
static void note_selection(const struct coff_reading *coff, const struct coff_symbol *symbol,
                           int32_t section)
{
	if (coff->selections && (uint32_t)section <= coff->file->section_count &&
	    !coff->selections[section])
		coff->selections[section] = (uint8_t)peek_le(&symbol->auxiliary, 14, 1);
}

static int add_symbol(const struct coff_reading *coff, const struct coff_symbol *symbol)
{
	const struct coff_table *table = &coff->file->table;
	int32_t section = coff_symbol_section(coff->file, &symbol->record);
	uint32_t value = (uint32_t)peek_le(&symbol->record, 8, 4);
	bool has_type = peek_le(&symbol->record, table->record_size - 4, 2);

	switch (symbol->storage_class) {
	case COFF_WEAK_EXTERNAL:
		return scan_add_coff(coff->scan, table, symbol, class_of_weak(coff, symbol));
	case COFF_EXTERNAL:
		/* C++/CLI marks its per-domain data as absolute, with an auxiliary record. */
		if (section == COFF_ABSOLUTE && symbol->auxiliary.end)
			return 0;
		return scan_add_coff(coff->scan, table, symbol,
		                     class_of_external(coff, symbol, section, value));
	case COFF_STATIC:
		if (section > 0 && (has_type || !symbol->auxiliary.end))
			return scan_add_coff(coff->scan, table, symbol, bound(SYMBOL_LOCAL));
		note_selection(coff, symbol, section);
		return 0;
	default:
		return 0;
	}
}

/* /alternatename:a=b satisfies a reference to `a` that nothing else does. */
static int add_alternate_names(struct symbol_scan *s, struct cursor text)
{
	const struct symbol_class class = { SYMBOL_WEAK, .implied = true };
	struct coff_directive directive;
	int rc = 0;

	while (rc == 0 && coff_next_directive(&text, &directive))
		if (coff_directive_is(&directive, "alternatename"))
			rc = scan_add(s, "", name_before(directive.value, '='), class);
	return rc;
}

static int read_symbols(struct symbol_scan *s, const struct coff_file *file)
{
	AUTO_FREE uint8_t *selections =
	        scan_wants_groups(s) ? xcalloc((size_t)file->section_count + 1, 1) : NULL;
	const struct coff_reading coff = { s, file, selections };
	struct coff_table table = file->table;
	int rc = 0;

	while (rc == 0 && coff_table_has_more(&table)) {
		struct coff_symbol symbol;

		rc = coff_table_next(&table, &symbol, s->err);
		if (rc == 0)
			rc = add_symbol(&coff, &symbol);
	}
	return rc;
}

/* `clang -marm64x` compiles twice, and stores the ARM64EC object in a section of the other. */
static int read_emulated_half(struct symbol_scan *s, const struct coff_file *outer,
                              const struct coff_section *section)
{
	struct coff_file file = { 0 };
	struct cursor bytes;
	int rc = coff_section_data(outer, section, "the ARM64EC object", &bytes, s->err);

	if (rc == 0)
		rc = coff_open(&file, bytes, s->err);
	if (rc < 0)
		return rc;
	if (file.form != COFF_FORM_ORDINARY && file.form != COFF_FORM_BIGOBJ) {
		s->incomplete = "its section .obj.arm64ec holds no object that arfs can read";
		return 0;
	}
	s->report->traits.flags |= OBJECT_HYBRID;
	s->emulated = true;
	return read_symbols(s, &file);
}

static int read_object(struct symbol_scan *s, const struct coff_file *file)
{
	struct coff_section emulated = { 0 }, directives = { 0 };
	struct gcc_lto lto = { 0 };
	int rc = 0;

	for (uint32_t i = 1; rc == 0 && i <= file->section_count; i++) {
		struct coff_section section = coff_section(file, i);

		if (section.flags & SECTION_CODE)
			s->report->stripped |= section.size && !coff_table_has_more(&file->table);
		else if (starts_with(file, &section, NAME(GCC_LTO_SECTION)))
			rc = gcc_lto_read(&lto, s, section.offset, section.size);
		else if (is_named(file, &section, EMULATED_HALF))
			emulated = section;
		else if (s->report->want_symbols && is_named(file, &section, NAME(".drectve")))
			directives = section;
	}
	if (rc == 0)
		rc = lto.tables ? gcc_lto_report(&lto, s) : read_symbols(s, file);
	gcc_lto_free(&lto);
	if (rc == 0)
		rc = add_alternate_names(
		        s, cursor_slice(&file->bytes, directives.offset, directives.size));
	return rc == 0 && emulated.at ? read_emulated_half(s, file, &emulated) : rc;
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

static int read_import(struct symbol_scan *s, const struct coff_file *file)
{
	struct symbol_class strong = bound(SYMBOL_STRONG);
	bool ec = file->machine_flags & OBJECT_ARM64EC;
	AUTO_BUF struct buf plain = { 0 };
	struct coff_import import;
	int rc = coff_read_import(file, &import, s->err);

	if (rc < 0)
		return rc;
	/* Two imports of one name from one DLL are the same import. */
	if (import.dll)
		strong.fold = symbol_fold(import.dll, strlen(import.dll));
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

static int read_coff(struct symbol_scan *s)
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
