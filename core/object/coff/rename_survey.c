#include "core/object/coff/rename_survey.h"

#include "core/object/coff/rename_directives.h"

enum {
	SYMBOL_VALUE_AT = 8,
	ANTI_DEPENDENCY = 4, /* a sort of weak external */
};

static enum spelling spelling_in(const struct coff_file *file)
{
	return spelling_of(
	        &(struct object_target){ .kind = OBJECT_COFF, .machine = file->machine });
}

bool coff_section_starts_with(const struct coff_file *file, const struct coff_section *section,
                              struct name start)
{
	return name_equals(coff_section_name(file, section, start.length), start);
}

bool coff_is_part_of_imports(const struct coff_file *file)
{
	for (uint32_t number = 1; number <= file->section_count; number++) {
		struct coff_section section = coff_section(file, number);

		if (coff_section_starts_with(file, &section, NAME(".idata$")))
			return true;
	}
	return false;
}

bool coff_is_definition(const struct coff_file *file, const struct coff_symbol *symbol)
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

bool coff_is_global(const struct coff_symbol *symbol)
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
	     (coff_is_global(symbol) && name_starts_with(name, NAME("?")))))
		survey_add_fact(survey, FACT_MICROSOFT, NAME(""));
	if (!coff_is_global(symbol) || !coff_is_definition(file, symbol))
		return;
	if (is_descriptor(name))
		survey_add_fact(survey, FACT_FIXED_NAME, name);
	/* A linker searches for a weak external although it has a default, as for a common. */
	if (symbol->storage_class == COFF_WEAK_EXTERNAL)
		survey_add_symbol(survey, name, SYMBOL_COMMON);
	if (of_imports && name_skip(&name, NAME("__imp_")))
		survey_add_symbol(survey, name, SYMBOL_AUTO_IMPORT);
}

static int survey_object(const struct coff_file *file, struct object_survey *survey,
                         struct arfs_error *err)
{
	bool of_imports = coff_is_part_of_imports(file);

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

int coff_survey(struct cursor bytes, struct object_survey *survey, struct arfs_error *err)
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
