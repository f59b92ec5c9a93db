/* rename.c: renaming in Mach-O.
 *
 * The new names are added at the end of the string table, which Apple's tools want last in the
 * file.  A table that is not last is copied there, so that nothing else has to move. */
#include "core/object/macho/file.h"
#include "core/object/renamer.h"

enum {
	SECTION_TYPE = 0xff,
	S_MOD_INIT_FUNC_POINTERS = 0x09,
	S_MOD_TERM_FUNC_POINTERS = 0x0a,
	S_INIT_FUNC_OFFSETS = 0x16,
};
enum {
	STRINGS_OFFSET_AT = 16,
	STRINGS_SIZE_AT = 20,
	SYMBOL_TYPE_AT = 4,
	SYMBOL_VALUE_AT = 8,
};

/* The sections that the runtimes of Objective-C and Swift search. */
static const struct runtime_section {
	const char *name, *unreferenced, *incurable; /* the last two may be NULL */
} runtime_sections[] = {
	{ "__objc_catlist", "an Objective-C category",
	  "it has an Objective-C category, whose methods replace those of another copy at run "
	  "time: rename them in the source" },
	{ "__category", "an Objective-C category", NULL },
	{ "__objc_nlclslist", "a constructor (+load)", NULL },
	{ "__swift5_proto", "a Swift protocol conformance", NULL },
	{ "__swift5_types", NULL,
	  "Swift finds its types by their names at run time, and these stay: compile it under "
	  "another module name" },
};

static void survey_section(const struct macho_section *section, struct object_survey *survey)
{
	uint32_t type = section->flags & SECTION_TYPE;

	if (type == S_MOD_INIT_FUNC_POINTERS || type == S_MOD_TERM_FUNC_POINTERS ||
	    type == S_INIT_FUNC_OFFSETS)
		survey_add_fact(survey, FACT_UNREFERENCED, NAME("a constructor"));
	for (size_t i = 0; i < COUNT_OF(runtime_sections); i++) {
		const struct runtime_section *known = &runtime_sections[i];

		if (!name_equals(section->name, name_of_text(known->name)))
			continue;
		if (known->unreferenced)
			survey_add_fact(survey, FACT_UNREFERENCED,
			                name_of_text(known->unreferenced));
		if (known->incurable)
			survey_add_fact(survey, FACT_INCURABLE, name_of_text(known->incurable));
	}
}

static bool is_global(const struct macho_symbol *symbol)
{
	return symbol->name && !(symbol->type & N_STAB) && symbol->type & N_EXT;
}

/* The value of an alias is the offset of its target's name. */
static bool is_alias(const struct macho_symbol *symbol)
{
	return !(symbol->type & N_STAB) && (symbol->type & N_TYPE) == N_INDR;
}

static int survey_symbol(const struct macho_symbols *symbols, const struct macho_symbol *symbol,
                         struct object_survey *survey, struct arfs_error *err)
{
	struct name name;

	if (is_alias(symbol)) {
		if (name_in_table(symbols->strings, symbol->value, &name, err) < 0)
			return error_result(err);
		survey_add_symbol(survey, name, SYMBOL_UNDEFINED);
	}
	if (!is_global(symbol))
		return 0;
	if (name_in_table(symbols->strings, symbol->name, &name, err) < 0)
		return error_result(err);
	if (name_skip(&name, NAME("section$start$")))
		survey_add_incurable(survey, "it walks the section ", name, SHARED_SECTION_ADVICE);
	return 0;
}

static int survey_macho(struct cursor bytes, struct object_survey *survey, struct arfs_error *err)
{
	struct macho_file file;
	struct macho_symbols symbols;
	struct macho_section section;

	if (macho_open(&file, bytes, err) < 0 || macho_open_symbols(&file, &symbols, err) < 0)
		return error_result(err);
	if (file.type != MH_OBJECT)
		return refuse_linked(err);
	struct macho_sections place = { .commands = file.commands };

	while (macho_next_section(&file, &place, &section)) {
		if (name_equals(section.segment, NAME("__GNU_LTO")))
			return refuse_lto(err);
		if (section.size)
			survey_section(&section, survey);
	}
	for (uint32_t number = 0; number < symbols.count; number++) {
		struct macho_symbol symbol = macho_symbol(&file, &symbols, number);

		if (survey_symbol(&symbols, &symbol, survey, err) < 0 ||
		    survey_check_size(survey, &bytes, err) < 0)
			return error_result(err);
	}
	return 0;
}

struct macho_job {
	struct macho_file file;
	struct macho_symbols symbols;
	const struct renaming *renaming;
	struct object_edits *edits;
	struct object_edit *new_symbols;
	struct buf *added;
	uint64_t added_at; /* in the new string table */
	struct arfs_error *err;
};

/* Repoints the field at `at`, which holds `offset`.  Returns 1 if the name there changes. */
static int rename_field(const struct macho_job *job, uint64_t at, unsigned width, uint64_t offset)
{
	struct name name;

	if (name_in_table(job->symbols.strings, offset, &name, job->err) < 0)
		return error_result(job->err);
	if (!renaming_changes(job->renaming, name))
		return 0;
	edit_set(job->new_symbols, at, width, job->file.big_endian,
	         job->added_at + job->added->size);
	naming_add(&job->renaming->naming, name, job->added);
	buf_fill(job->added, 0, 1);
	return edits_check_size(job->edits, &job->file.bytes, job->err) < 0 ? error_result(job->err)
	                                                                    : 1;
}

static int rename_symbol(const struct macho_job *job, uint32_t number)
{
	struct macho_symbol symbol = macho_symbol(&job->file, &job->symbols, number);
	bool is_definition = symbol.type & N_TYPE || symbol.value;
	int rc = is_global(&symbol) ? rename_field(job, symbol.at, 4, symbol.name) : 0;

	if (rc > 0 && is_definition)
		edit_set(job->new_symbols, symbol.at + SYMBOL_TYPE_AT, 1, false,
		         symbol.type | N_PEXT);
	if (rc >= 0 && is_alias(&symbol))
		rc = rename_field(job, symbol.at + SYMBOL_VALUE_AT, job->file.word, symbol.value);
	return rc;
}

static int check_layout(const struct macho_job *job)
{
	const struct cursor *bytes = &job->file.bytes, *strings = &job->symbols.strings;
	struct macho_sections place = { .commands = job->file.commands };
	struct macho_section section;
	int rc = edits_check_clear(job->edits, bytes, place_in(bytes, strings), strings->end,
	                           job->err);

	if (place_in(bytes, &job->symbols.table) <
	    place_in(bytes, &place.commands) + place.commands.end)
		return arfs_damaged(job->err, bytes->origin,
		                    "its symbols overlap its load commands");
	while (rc == 0 && macho_next_section(&job->file, &place, &section))
		if (section.offset)
			rc = edits_check_clear(job->edits, bytes, section.offset, section.size,
			                       job->err);
	return rc;
}

static int rename_macho(struct cursor bytes, const struct renaming *renaming,
                        struct object_edits *edits, struct arfs_error *err)
{
	struct macho_job job = { .renaming = renaming, .edits = edits, .err = err };

	if (macho_open(&job.file, bytes, err) < 0 ||
	    macho_open_symbols(&job.file, &job.symbols, err) < 0)
		return error_result(err);
	if (!job.symbols.count)
		return 0;
	const struct cursor *table = &job.symbols.table, *strings = &job.symbols.strings;
	uint64_t strings_at = place_in(&bytes, strings);

	job.new_symbols = edits_copy(edits, &bytes, place_in(&bytes, table), table->end);
	job.added = edits_replace(edits, bytes.end, 0);
	/* An archive may have padded the member, and such bytes become part of the table. */
	if (bytes.end - strings_at - strings->end >= sizeof(uint64_t)) {
		strings_at = bytes.end;
		buf_add(job.added, strings->data, strings->end);
	}
	job.added_at = bytes.end - strings_at;
	size_t size_before = job.added->size;

	for (uint32_t number = 0; number < job.symbols.count; number++)
		if (rename_symbol(&job, number) < 0)
			return error_result(err);
	if (job.added->size == size_before) {
		edits->count = 0;
		return 0;
	}
	buf_fill(job.added, 0, -(bytes.end + job.added->size) % sizeof(uint64_t));
	uint64_t at = place_in(&bytes, &job.file.symtab);
	struct object_edit *command = edits_copy(edits, &bytes, at, job.file.symtab.end);

	edit_set(command, at + STRINGS_OFFSET_AT, 4, job.file.big_endian, strings_at);
	edit_set(command, at + STRINGS_SIZE_AT, 4, job.file.big_endian,
	         job.added_at + job.added->size);
	return check_layout(&job);
}

const struct object_renamer macho_renamer = { survey_macho, rename_macho };
