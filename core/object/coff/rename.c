/* rename.c: renaming in COFF.
 *
 * The new names of symbols go to the end of the string table.  Those of sections go to its start,
 * since GNU ld 2.40 finds them only in the first 10 MB.  New directives go before the symbols.
 *
 * COFF has no hidden symbols.  Microsoft's linker exports only what it is asked to, but MinGW's
 * export every symbol of a DLL that asks for none, so an object for those gets a directive for each
 * new name. */
#include "core/object/coff/rename_directives.h"
#include "core/object/coff/rename_survey.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	SIZE_FIELD = 4,
	MAX_ORDINARY_SECTIONS = 0xfeff,
	MAX_DECIMAL_OFFSET = 9999999,
	DIRECTIVES_FLAGS = 0x00100a00, /* information for the linker alone, not aligned */
	UNINITIALISED = 0x80,          /* in a section's flags */
	SOURCE_FILE = 103,             /* a storage class */
};
/* Where the fields are in a section's header, and in a section symbol's auxiliary record. */
enum {
	SECTION_SIZE_AT = 16,
	SECTION_DATA_AT = 20,
	SECTION_LINES_AT = 28,
	SECTION_FLAGS_AT = 36,
	AUXILIARY_CHECKSUM_AT = 8,
};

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
	struct buf *text; /* the new directives */
	struct buf *
	        front; /* the size of the string table, and the names that go before the old ones */
	struct buf *added;              /* the names that go after them */
	uint64_t text_at;               /* in the old file */
	uint64_t added_at;              /* in the new string table */
	struct buf pending;             /* the directives that are still to be added */
	struct section_change *changes; /* by section number, with room for one more */
	struct arfs_error *err;
};

/* Gives the section the name that is added to job->front next. */
static void set_section_name(struct coff_job *job, uint32_t number)
{
	uint64_t offset = job->front->size;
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

	if (!(section->flags & COFF_SECTION_COMDAT) || is_ordered(base) ||
	    !name_skip(&tail, base) || !name_skip(&tail, NAME("$")))
		return;
	size_t underscore = job->renaming->naming.spelling == SPELLING_COFF_X86 &&
	                    !renaming_changes(job->renaming, tail);

	buf_fill(&symbol, '_', underscore);
	buf_add(&symbol, tail.text, tail.length);
	if (!renaming_changes(job->renaming, name_in(&symbol)) &&
	    !renaming_changes(job->renaming, name_before(name_in(&symbol), '.')))
		return;
	set_section_name(job, number);
	naming_add(&job->renaming->naming, name_in(&symbol), &new_name);
	buf_add(job->front, base.text, base.length + 1);
	buf_add(job->front, new_name.data + underscore, new_name.size - underscore + 1);
}

static void keep_long_name(struct coff_job *job, uint32_t number,
                           const struct coff_section *section)
{
	struct name name = coff_section_name(&job->file, section, MAX_SECTION_NAME);

	if (job->changes[number].name || peek_le(&job->file.bytes, section->at, 1) != '/')
		return;
	set_section_name(job, number);
	buf_add(job->front, name.text, name.length);
	buf_fill(job->front, 0, 1);
}

static int for_each_section(struct coff_job *job,
                            void (*visit)(struct coff_job *job, uint32_t number,
                                          const struct coff_section *section))
{
	for (uint32_t number = 1; number <= job->file.section_count; number++) {
		struct coff_section section = coff_section(&job->file, number);

		visit(job, number, &section);
		if (edits_check_size(job->edits, &job->file.bytes, job->err) < 0)
			return error_result(job->err);
	}
	return 0;
}

static int rename_sections(struct coff_job *job)
{
	if (!job->file.table.records.end)
		return 0;
	buf_fill(job->front, 0, SIZE_FIELD);
	int rc = for_each_section(job, rename_comdat);

	if (rc == 0 && job->front->size > SIZE_FIELD)
		rc = for_each_section(job, keep_long_name);
	job->added_at += job->front->size - SIZE_FIELD;
	return rc;
}

/* A symbol's record may point to an old string, and so may the record of its source file's name. */
static void move_old_name(const struct coff_job *job, const struct cursor *record)
{
	uint64_t offset = peek_le(record, 4, 4);

	if (!peek_le(record, 0, 4) && offset >= SIZE_FIELD)
		edit_set(job->new_symbols, place_in(&job->file.bytes, record) + 4, 4, false,
		         offset + job->front->size - SIZE_FIELD);
}

static void set_symbol_name(const struct coff_job *job, const struct coff_symbol *symbol,
                            uint64_t offset)
{
	edit_set(job->new_symbols, place_in(&job->file.bytes, &symbol->record), COFF_SHORT_NAME,
	         false, offset << 32);
}

static int rename_globals(struct coff_job *job)
{
	bool hides = !job->renaming->for_microsoft && !coff_is_part_of_imports(&job->file);

	for (struct coff_table table = job->file.table; coff_table_has_more(&table);) {
		struct coff_symbol symbol;
		struct name name;

		if (coff_table_next(&table, &symbol, job->err) < 0 ||
		    coff_table_name(&table, &symbol, &name, job->err) < 0 ||
		    edits_check_size(job->edits, &job->file.bytes, job->err) < 0)
			return error_result(job->err);
		move_old_name(job, &symbol.record);
		if (symbol.storage_class == SOURCE_FILE)
			move_old_name(job, &symbol.auxiliary);
		if (!coff_is_global(&symbol) || !renaming_changes(job->renaming, name))
			continue;
		set_symbol_name(job, &symbol, job->added_at + job->added->size);
		naming_add(&job->renaming->naming, name, job->added);
		buf_fill(job->added, 0, 1);
		if (hides && coff_is_definition(&job->file, &symbol))
			directives_add_hiding(name, job->renaming, &job->pending);
		/* A linker makes the pointer `__imp_f` for `f`, but takes no member for its sake.
		 */
		if (!job->renaming->is_defined(job->renaming->context, name) &&
		    name_skip(&name, NAME("__imp_")))
			directives_add_include(name, job->renaming, &job->pending);
	}
	return 0;
}

/* The section's new text runs from `start` to the end of job->text.  The first such section also
 * takes the pending directives. */
static void finish_text(struct coff_job *job, uint32_t number, size_t start)
{
	buf_add(job->text, buf_text(&job->pending), job->pending.size);
	buf_truncate(&job->pending, 0);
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

		if (!coff_section_starts_with(&job->file, &section, DIRECTIVES))
			continue;
		if (coff_section_data(&job->file, &section, "the directives", &text, job->err) <
		            0 ||
		    edits_check_size(job->edits, &job->file.bytes, job->err) < 0)
			return error_result(job->err);
		if (directives_rename(text, job->renaming, job->text) || job->pending.size)
			finish_text(job, number, start);
		else
			buf_truncate(job->text, start);
	}
	return job->pending.size ? add_directives_section(job) : 0;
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
	uint32_t strings_size = htole32((uint32_t)(job->added_at + job->added->size));

	if (job->front->size)
		memcpy(job->front->data, &strings_size, SIZE_FIELD);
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

/* A file may lack the string table, even its size. */
static void start_edits(struct coff_job *job)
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
	job->front =
	        edits_replace(job->edits, strings_at, min_u64(SIZE_FIELD, bytes->end - strings_at));

	job->added = edits_replace(job->edits, min_u64(strings_at + job->added_at, bytes->end), 0);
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
	start_edits(&job);

	job.changes = xcalloc((size_t)job.file.section_count + 2, sizeof *job.changes);
	bool failed = check_layout(&job) < 0 || rename_sections(&job) < 0 ||
	              rename_globals(&job) < 0 || rename_directives(&job) < 0 ||
	              update_section_symbols(&job) < 0;

	if (!failed && (job.added->size || job.text->size || job.front->size > SIZE_FIELD))
		lay_out(&job);
	else
		edits->count = 0;
	free(job.changes);
	buf_free(&job.pending);
	return failed ? error_result(err) : 0;
}

const struct object_renamer coff_renamer = { coff_survey, rename_coff };
