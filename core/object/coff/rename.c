/* rename.c: renaming in COFF.
 *
 * New names go to the end of the string table, and new directives go before the symbols.  COFF has
 * no hidden symbols.  Microsoft's linker exports only what it is asked to, but MinGW's export every
 * symbol of a DLL that asks for none, so an object for those gets a directive for each new name. */
#include "core/object/coff/file.h"
#include "core/object/coff/rename_directives.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define DIRECTIVES NAME(".drectve")

enum {
	SIZE_FIELD = 4,
	MAX_ORDINARY_SECTIONS = 0xfeff,
	MAX_DECIMAL_OFFSET = 9999999,
	DIRECTIVES_FLAGS = 0x00100a00, /* information for the linker alone, not aligned */
	UNINITIALISED = 0x80,          /* in a section's flags */
	ANTI_DEPENDENCY = 4,
};
/* Where the fields are in a section's header, a symbol, and a section symbol's auxiliary record. */
enum {
	SECTION_SIZE_AT = 16,
	SECTION_DATA_AT = 20,
	SECTION_LINES_AT = 28,
	SECTION_FLAGS_AT = 36,
	SYMBOL_VALUE_AT = 8,
	AUXILIARY_CHECKSUM_AT = 8,
};

static enum spelling spelling_in(const struct coff_file *file)
{
	return spelling_of(
	        &(struct object_target){ .kind = OBJECT_COFF, .machine = file->machine });
}

static bool section_starts_with(const struct coff_file *file, const struct coff_section *section,
                                struct name start)
{
	return name_equals(coff_section_name(file, section, start.length), start);
}

/* Members of an import library fill the tables in .idata$N. */
static bool is_part_of_imports(const struct coff_file *file)
{
	for (uint32_t number = 1; number <= file->section_count; number++) {
		struct coff_section section = coff_section(file, number);

		if (section_starts_with(file, &section, NAME(".idata$")))
			return true;
	}
	return false;
}

/* A weak external defines its name, unless its default is the address 0. */
static bool is_definition(const struct coff_file *file, const struct coff_symbol *symbol)
{
	if (symbol->storage_class == COFF_EXTERNAL)
		return coff_symbol_section(file, &symbol->record) ||
		       peek_le(&symbol->record, SYMBOL_VALUE_AT, 4);
	unsigned size = file->table.record_size;
	struct cursor fallback =
	        cursor_slice(&file->table.records, peek_le(&symbol->auxiliary, 0, 4) * size, size);

	return peek_le(&symbol->auxiliary, 4, 4) != ANTI_DEPENDENCY &&
	       (coff_symbol_section(file, &fallback) != COFF_ABSOLUTE ||
	        peek_le(&fallback, SYMBOL_VALUE_AT, 4));
}

static bool is_global(const struct coff_symbol *symbol)
{
	return symbol->storage_class == COFF_EXTERNAL ||
	       symbol->storage_class == COFF_WEAK_EXTERNAL;
}

/* The name in a short import is also the one that is looked up in the DLL.  Nothing refers to the
 * DLL's descriptor, yet GNU ld needs it, and it refers to the other two members of the table. */
static int survey_import(const struct coff_file *file, struct object_survey *survey,
                         struct arfs_error *err)
{
	AUTO_BUF struct buf name = { 0 };
	struct coff_import import;

	if (coff_read_import(file, &import, err) < 0)
		return error_result(err);
	const char *dll = import.dll ? import.dll : "", *dot = strrchr(dll, '.');

	buf_printf(&name, "__imp_%s", import.symbol);
	survey_add_fact(survey, FACT_FIXED_NAME, name_in(&name));
	survey_add_fact(survey, FACT_FIXED_NAME, name_of_text(import.symbol));
	buf_truncate(&name, 0);
	buf_add_text(&name, "__IMPORT_DESCRIPTOR_");
	buf_add(&name, dll, dot ? (size_t)(dot - dll) : strlen(dll));
	survey_add_symbol(survey, name_in(&name), SYMBOL_UNDEFINED);
	survey_add_incurable(survey, "the imports from ", name_of_text(dll),
	                     " keep their names, so a program's own definitions can take their "
	                     "place: give an import library of GNU dlltool's, or the code itself");
	return 0;
}

static bool is_descriptor(struct name symbol)
{
	return name_starts_with(symbol, NAME("__IMPORT_DESCRIPTOR_")) ||
	       name_starts_with(symbol, NAME("__NULL_IMPORT_DESCRIPTOR")) ||
	       name_contains(symbol, "_NULL_THUNK_DATA");
}

/* A table is gathered from the sections NAME$a to NAME$z.  The runtime's own are meant for all. */
static bool ends_own_table(struct name section)
{
	struct name base = name_before(section, '$');

	return name_skip(&section, base) &&
	       (name_equals(section, NAME("$z")) || name_equals(section, NAME("$Z"))) &&
	       !name_starts_with(base, NAME(".lprf"));
}

static int survey_section(const struct coff_file *file, const struct coff_section *section,
                          struct object_survey *survey, struct arfs_error *err)
{
	struct name name = coff_section_name(file, section, 200);
	struct cursor text;

	if (name_starts_with(name, NAME(".gnu.lto_")) || name_equals(name, NAME(".llvm.lto")))
		return refuse_lto(err);
	if (section->size &&
	    (name_starts_with(name, NAME(".CRT$X")) || name_starts_with(name, NAME(".ctors")) ||
	     name_starts_with(name, NAME(".dtors"))))
		survey_add_fact(survey, FACT_UNREFERENCED, NAME("a constructor"));
	if (ends_own_table(name))
		survey_add_incurable(survey, "it walks the section ", name_before(name, '$'),
		                     SHARED_SECTION_ADVICE);
	if (!name_equals(name, DIRECTIVES))
		return 0;
	if (coff_section_data(file, section, "the directives", &text, err) < 0)
		return error_result(err);
	if (peek_be(&text, 0, 2) == 0xfffe || peek_be(&text, 0, 2) == 0xfeff)
		return arfs_fail(err, ENOTSUP,
		                 "its linker directives are in UTF-16, which arfs cannot rewrite: "
		                 "compile it again with a newer compiler");
	directives_survey(text, spelling_in(file), survey);
	return 0;
}

static void survey_symbol(const struct coff_file *file, const struct coff_symbol *symbol,
                          struct name name, bool of_imports, struct object_survey *survey)
{
	if (!of_imports &&
	    (name_equals(name, NAME("@comp.id")) || name_equals(name, NAME(".debug$S")) ||
	     (is_global(symbol) && name_starts_with(name, NAME("?")))))
		survey_add_fact(survey, FACT_MICROSOFT, NAME(""));
	if (!is_global(symbol) || !is_definition(file, symbol))
		return;
	if (is_descriptor(name))
		survey_add_fact(survey, FACT_FIXED_NAME, name);
	/* A linker searches for a weak external although it has a default, as for a common. */
	if (symbol->storage_class == COFF_WEAK_EXTERNAL)
		survey_add_symbol(survey, name, SYMBOL_COMMON);
	/* MinGW's linkers import a variable `x` through `__imp_x`. */
	if (of_imports && name_skip(&name, NAME("__imp_")))
		survey_add_symbol(survey, name, SYMBOL_WEAK);
}

static int survey_object(const struct coff_file *file, struct object_survey *survey,
                         struct arfs_error *err)
{
	bool of_imports = is_part_of_imports(file);

	for (uint32_t number = 1; number <= file->section_count; number++) {
		struct coff_section section = coff_section(file, number);

		if (survey_section(file, &section, survey, err) < 0 ||
		    survey_check_size(survey, &file->bytes, err) < 0)
			return error_result(err);
	}
	for (struct coff_table table = file->table; coff_table_has_more(&table);) {
		struct coff_symbol symbol;
		struct name name;

		if (coff_table_next(&table, &symbol, err) < 0 ||
		    coff_table_name(&table, &symbol, &name, err) < 0 ||
		    survey_check_size(survey, &file->bytes, err) < 0)
			return error_result(err);
		survey_symbol(file, &symbol, name, of_imports, survey);
	}
	return 0;
}

static int survey_coff(struct cursor bytes, struct object_survey *survey, struct arfs_error *err)
{
	struct coff_file file;

	if (coff_open(&file, bytes, err) < 0)
		return error_result(err);
	if (file.form == COFF_FORM_LTCG || file.form == COFF_FORM_OTHER_ANONYMOUS)
		return arfs_fail(err, ENOTSUP,
		                 "it holds code for link-time optimisation, which only Microsoft's "
		                 "tools can read: compile it again with /GL-");
	if (file.machine_flags & OBJECT_ARM64EC)
		return arfs_fail(
		        err, ENOTSUP,
		        "arfs cannot pair the two names that ARM64EC gives a function: use "
		        "the library's ARM64 or x64 build");
	if (file.form == COFF_FORM_IMPORT)
		return survey_import(&file, survey, err);
	return survey_object(&file, survey, err);
}

/* What has changed about a section, for the symbol that repeats its name and size. */
struct section_change {
	uint32_t name; /* its offset in the new string table, or 0 */
	bool has_new_text;
	uint64_t text_at, size; /* within the job's `text` */
};

struct coff_job {
	struct coff_file file;
	const struct renaming *renaming;
	struct object_edits *edits;
	struct object_edit *new_header, *new_sections, *new_symbols;
	struct buf *text, *added;       /* the new directives and the new names */
	uint64_t text_at;               /* in the old file */
	uint64_t added_at;              /* in the new string table */
	struct buf hiding;              /* the directives that are still to be added */
	struct section_change *changes; /* by section number, with room for one more */
	struct arfs_error *err;
};

static void set_section_name(struct coff_job *job, uint32_t number, uint64_t offset)
{
	char field[32] = "//";

	if (offset <= MAX_DECIMAL_OFFSET)
		snprintf(field, sizeof field, "/%" PRIu64, offset);
	for (unsigned i = 0; offset > MAX_DECIMAL_OFFSET && i < 6; i++)
		field[7 - i] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
		        [offset >> (6 * i) & 63];
	memcpy(job->new_sections->bytes.data + (size_t)(number - 1) * COFF_SECTION_SIZE, field,
	       COFF_SHORT_NAME);
	job->changes[number].name = (uint32_t)offset;
}

/* In these the text after the dollar sign sets the order, or the kind of debug information. */
static bool is_ordered(struct name base)
{
	return name_equals(base, NAME(".CRT")) || name_equals(base, NAME(".idata")) ||
	       name_equals(base, NAME(".debug")) || !name_starts_with(base, NAME("."));
}

/* GNU ld knows a COMDAT by its section's name, such as .text$f or .pdata$f.  There the symbol lacks
 * the underscore of x86, and may have a clone's suffix. */
static void rename_comdat(struct coff_job *job, uint32_t number, const struct coff_section *section)
{
	AUTO_BUF struct buf symbol = { 0 }, new_name = { 0 };
	struct name tail = coff_section_name(&job->file, section, MAX_SECTION_NAME);
	struct name base = name_before(tail, '$');

	if (is_ordered(base) || !name_skip(&tail, base) || !name_skip(&tail, NAME("$")))
		return;
	size_t underscore = job->renaming->naming.spelling == SPELLING_COFF_X86 &&
	                    !renaming_changes(job->renaming, tail);

	buf_fill(&symbol, '_', underscore);
	buf_add(&symbol, tail.text, tail.length);
	if (!renaming_changes(job->renaming, name_in(&symbol)) &&
	    !renaming_changes(job->renaming, name_before(name_in(&symbol), '.')))
		return;
	set_section_name(job, number, job->added_at + job->added->size);
	naming_add(&job->renaming->naming, name_in(&symbol), &new_name);
	buf_add(job->added, base.text, base.length + 1);
	buf_add(job->added, new_name.data + underscore, new_name.size - underscore + 1);
}

static int rename_comdats(struct coff_job *job)
{
	for (uint32_t number = 1; number <= job->file.section_count; number++) {
		struct coff_section section = coff_section(&job->file, number);

		if (section.flags & COFF_SECTION_COMDAT && job->file.table.records.end)
			rename_comdat(job, number, &section);
		if (edits_check_size(job->edits, &job->file.bytes, job->err) < 0)
			return error_result(job->err);
	}
	return 0;
}

static void set_symbol_name(const struct coff_job *job, const struct coff_symbol *symbol,
                            uint64_t offset)
{
	edit_set(job->new_symbols, place_in(&job->file.bytes, &symbol->record), COFF_SHORT_NAME,
	         false, offset << 32);
}

static int rename_globals(struct coff_job *job)
{
	bool hides = !job->renaming->for_microsoft && !is_part_of_imports(&job->file);

	for (struct coff_table table = job->file.table; coff_table_has_more(&table);) {
		struct coff_symbol symbol;
		struct name name;

		if (coff_table_next(&table, &symbol, job->err) < 0 ||
		    coff_table_name(&table, &symbol, &name, job->err) < 0 ||
		    edits_check_size(job->edits, &job->file.bytes, job->err) < 0)
			return error_result(job->err);
		if (!is_global(&symbol) || !renaming_changes(job->renaming, name))
			continue;
		set_symbol_name(job, &symbol, job->added_at + job->added->size);
		naming_add(&job->renaming->naming, name, job->added);
		buf_fill(job->added, 0, 1);
		if (hides && is_definition(&job->file, &symbol))
			directives_add_hiding(name, job->renaming, &job->hiding);
	}
	return 0;
}

/* The section's new text runs from `start` to the end of job->text.  The first such section also
 * takes the directives that hide. */
static void finish_text(struct coff_job *job, uint32_t number, size_t start)
{
	buf_add(job->text, buf_text(&job->hiding), job->hiding.size);
	buf_truncate(&job->hiding, 0);
	buf_fill(job->text, ' ', -job->text->size % 4);
	job->changes[number].has_new_text = true;
	job->changes[number].text_at = start;
	job->changes[number].size = job->text->size - start;
}

static int add_directives_section(struct coff_job *job)
{
	bool is_ordinary = job->file.form == COFF_FORM_ORDINARY;
	uint64_t at = job->new_sections->at + job->new_sections->bytes.size;

	if (is_ordinary && job->file.section_count >= MAX_ORDINARY_SECTIONS)
		return arfs_fail(
		        job->err, ENOTSUP,
		        "it has no room for another section: compile it with -Wa,-mbig-obj");
	buf_add(&job->new_sections->bytes, DIRECTIVES.text, DIRECTIVES.length);
	buf_fill(&job->new_sections->bytes, 0, COFF_SECTION_SIZE - DIRECTIVES.length);
	edit_set(job->new_sections, at + SECTION_FLAGS_AT, 4, false, DIRECTIVES_FLAGS);
	finish_text(job, job->file.section_count + 1, job->text->size);
	return 0;
}

static int rename_directives(struct coff_job *job)
{
	for (uint32_t number = 1; number <= job->file.section_count; number++) {
		struct coff_section section = coff_section(&job->file, number);
		size_t start = job->text->size;
		struct cursor text;

		if (!section_starts_with(&job->file, &section, DIRECTIVES))
			continue;
		if (coff_section_data(&job->file, &section, "the directives", &text, job->err) <
		            0 ||
		    edits_check_size(job->edits, &job->file.bytes, job->err) < 0)
			return error_result(job->err);
		if (directives_rename(text, job->renaming, job->text) || job->hiding.size)
			finish_text(job, number, start);
		else
			buf_truncate(job->text, start);
	}
	return job->hiding.size ? add_directives_section(job) : 0;
}

/* A section's symbol repeats its name, and its auxiliary record the size and a checksum. */
static int update_section_symbols(const struct coff_job *job)
{
	for (struct coff_table table = job->file.table; coff_table_has_more(&table);) {
		struct coff_symbol symbol;
		struct name name;

		if (coff_table_next(&table, &symbol, job->err) < 0 ||
		    coff_table_name(&table, &symbol, &name, job->err) < 0)
			return error_result(job->err);
		uint32_t number = (uint32_t)coff_symbol_section(&job->file, &symbol.record);
		struct coff_section section = coff_section(&job->file, number);
		uint64_t auxiliary_at = place_in(&job->file.bytes, &symbol.auxiliary);

		if (symbol.storage_class != COFF_STATIC || !section.at ||
		    !name_equals(name, coff_section_name(&job->file, &section, name.length + 1)))
			continue;
		if (job->changes[number].name)
			set_symbol_name(job, &symbol, job->changes[number].name);
		if (job->changes[number].has_new_text && symbol.auxiliary.end) {
			edit_set(job->new_symbols, auxiliary_at, 4, false,
			         job->changes[number].size);
			edit_set(job->new_symbols, auxiliary_at + AUXILIARY_CHECKSUM_AT, 4, false,
			         0);
		}
	}
	return 0;
}

static void move_field(const struct coff_job *job, struct object_edit *copy, uint64_t at)
{
	uint64_t offset = peek_le(&job->file.bytes, at, 4);

	if (offset)
		edit_set(copy, at, 4, false, edits_moved(job->edits, offset));
}

static void lay_out(const struct coff_job *job)
{
	const struct coff_file *file = &job->file;
	uint64_t text_at = edits_moved(job->edits, job->text_at) - job->text->size;
	size_t count = job->new_sections->bytes.size / COFF_SECTION_SIZE;
	struct object_edit *header = job->new_header;

	if (file->form == COFF_FORM_BIGOBJ)
		edit_set(header, file->table_field_at - 4, 4, false, count);
	else
		edit_set(header, 2, 2, false, count);
	move_field(job, header, file->table_field_at);
	for (size_t number = 1; number <= count; number++) {
		const struct section_change *change = &job->changes[number];
		uint64_t at = job->new_sections->at + (number - 1) * COFF_SECTION_SIZE;

		for (unsigned field = SECTION_DATA_AT;
		     number <= file->section_count && field <= SECTION_LINES_AT; field += 4)
			move_field(job, job->new_sections, at + field);
		if (!change->has_new_text)
			continue;
		edit_set(job->new_sections, at + SECTION_SIZE_AT, 4, false, change->size);
		edit_set(job->new_sections, at + SECTION_DATA_AT, 4, false,
		         text_at + change->text_at);
	}
}

/* Returns what will stand for the size of the string table, which a file may lack. */
static struct buf *start_edits(struct coff_job *job)
{
	const struct cursor *bytes = &job->file.bytes, *records = &job->file.table.records;

	job->text_at = records->end ? place_in(bytes, records) : bytes->end;
	uint64_t strings_at = job->text_at + records->end;

	job->added_at = max_u64(job->file.table.strings.end, SIZE_FIELD);
	job->new_sections = edits_copy(job->edits, bytes, place_in(bytes, &job->file.sections),
	                               job->file.sections.end);
	job->new_header = edits_copy(job->edits, bytes, 0, job->new_sections->at);
	job->text = edits_replace(job->edits, job->text_at, 0);
	job->new_symbols = edits_copy(job->edits, bytes, job->text_at, records->end);
	struct buf *size =
	        edits_replace(job->edits, strings_at, min_u64(SIZE_FIELD, bytes->end - strings_at));

	job->added = edits_replace(job->edits, min_u64(strings_at + job->added_at, bytes->end), 0);
	if (records->end)
		buf_fill(size, 0, SIZE_FIELD);
	return size;
}

static int check_layout(const struct coff_job *job)
{
	int rc = 0;

	for (uint32_t number = 1; rc == 0 && number <= job->file.section_count; number++) {
		struct coff_section section = coff_section(&job->file, number);

		if (section.offset && !(section.flags & UNINITIALISED))
			rc = edits_check_clear(job->edits, &job->file.bytes, section.offset,
			                       section.size, job->err);
	}
	return rc;
}

static int rename_coff(struct cursor bytes, const struct renaming *renaming,
                       struct object_edits *edits, struct arfs_error *err)
{
	struct coff_job job = { .renaming = renaming, .edits = edits, .err = err };

	if (coff_open(&job.file, bytes, err) < 0)
		return error_result(err);
	if (job.file.form == COFF_FORM_IMPORT)
		return 0;
	struct buf *strings_size = start_edits(&job);

	job.changes = xcalloc((size_t)job.file.section_count + 2, sizeof *job.changes);
	/* Sections come first, as GNU ld 2.40 finds their names only in the table's first 10 MB. */
	bool failed = check_layout(&job) < 0 || rename_comdats(&job) < 0 ||
	              rename_globals(&job) < 0 || rename_directives(&job) < 0 ||
	              update_section_symbols(&job) < 0;

	if (strings_size->size) {
		buf_truncate(strings_size, 0);
		buf_add_le(strings_size, job.added_at + job.added->size, SIZE_FIELD);
	}
	if (job.added->size || job.text->size)
		lay_out(&job);
	else
		edits->count = 0;
	free(job.changes);
	buf_free(&job.hiding);
	return failed ? error_result(err) : 0;
}

const struct object_renamer coff_renamer = { survey_coff, rename_coff };
