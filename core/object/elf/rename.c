/* rename.c: renaming in ELF.
 *
 * Names share bytes in a string table, so none is edited: the new ones are added at the table's
 * end, and what follows it in the file moves down.  A linker keeps one COMDAT group of each name,
 * so a group that defines a renamed symbol has to get a new name too. */
#include "core/object/elf/file.h"
#include "core/object/renamer.h"

#include <stdlib.h>

enum {
	TABLE_ALIGNMENT = 16,
	VISIBILITY_MASK = 3,
};

#define ELF_SET(job, copy, at, type, field, value)                                                 \
	edit_set(copy, (at) + ELF_OFFSET(&(job)->file, type, field),                               \
	         ELF_WIDTH(&(job)->file, type, field), (job)->file.big_endian, value)

static int open_symbols(const struct elf_file *file, struct elf_symbols *symbols,
                        struct arfs_error *err)
{
	uint32_t number = elf_find_section(file, SHT_SYMTAB);

	*symbols = (struct elf_symbols){ 0 };
	if (!number)
		return 0;
	return elf_open_symbols(file, number, elf_find_section(file, SHT_SYMTAB_SHNDX), symbols,
	                        err);
}

static bool runs_unasked(const struct elf_file *file, const struct elf_section *section)
{
	return section->type == SHT_INIT_ARRAY || section->type == SHT_FINI_ARRAY ||
	       section->type == SHT_PREINIT_ARRAY || elf_section_is(file, section, NAME(".init")) ||
	       elf_section_starts_with(file, section, NAME(".init_array")) ||
	       elf_section_starts_with(file, section, NAME(".ctors")) ||
	       elf_section_starts_with(file, section, NAME(".dtors"));
}

/* Reads no further than it must, since most names start with a dot and many are long. */
static struct name name_unless_dotted(const struct elf_file *file,
                                      const struct elf_section *section)
{
	if (elf_section_starts_with(file, section, NAME(".")))
		return NAME("");
	return elf_section_name(file, section, MAX_SECTION_NAME);
}

static int survey_sections(const struct elf_file *file, struct object_survey *survey,
                           struct arfs_error *err)
{
	for (uint32_t number = 1; number < file->section_count; number++) {
		struct elf_section section = elf_section(file, number);

		if (elf_section_starts_with(file, &section, NAME(".gnu.lto_")) ||
		    elf_section_is(file, &section, NAME(".llvm.lto")))
			return refuse_lto(err);
		if (!(section.flags & SHF_ALLOC))
			continue;
		if (section.size && runs_unasked(file, &section))
			survey_add_fact(survey, FACT_UNREFERENCED, NAME("a constructor"));
		survey_add_section(survey, name_unless_dotted(file, &section));
		if (survey_check_size(survey, &file->bytes, err) < 0)
			return error_result(err);
	}
	return 0;
}

static int survey_elf(struct cursor bytes, struct object_survey *survey, struct arfs_error *err)
{
	struct elf_file file;
	int rc = elf_open(&file, bytes, err);

	if (rc < 0)
		return rc;
	if (file.type != ET_REL || ELF_FIELD(&file, 0, Ehdr, e_phnum))
		return refuse_linked(err);
	return survey_sections(&file, survey, err);
}

/* A string table, and the names that are added at its end. */
struct growing_table {
	struct elf_section section;
	struct buf *added;
};

/* A renamed symbol that can give its name to a group. */
struct signature {
	uint32_t symbol; /* or 0 */
	struct name name;
};

struct elf_job {
	struct elf_file file;
	struct elf_symbols symbols;
	const struct renaming *renaming;
	struct object_edits *edits;
	struct object_edit *new_header, *new_symbols, *new_sections;
	struct growing_table tables[2], *symbol_names, *section_names; /* may be one table */
	bool *is_renamed;                                              /* for each symbol */
	struct signature *defined_in;                                  /* for each section */
	struct arfs_error *err;
};

/* Adds `start`, the new name of `symbol` and a NUL, and sets *offset to where they will be. */
static int add_name(const struct elf_job *job, const struct growing_table *table, struct name start,
                    struct name symbol, uint64_t *offset)
{
	*offset = table->section.size + table->added->size;
	buf_add(table->added, start.text, start.length);
	naming_add(&job->renaming->naming, symbol, table->added);
	buf_fill(table->added, 0, 1);
	return edits_check_size(job->edits, &job->file.bytes, job->err);
}

static int rename_symbol(const struct elf_job *job, uint32_t number, struct name name)
{
	uint64_t at = job->symbols.at + number * (uint64_t)ELF_SIZE(&job->file, Sym), offset;
	int rc = add_name(job, job->symbol_names, NAME(""), name, &offset);

	ELF_SET(job, job->new_symbols, at, Sym, st_name, offset);
	job->is_renamed[number] = true;
	return rc;
}

/* The choice goes by name, so that each copy of a group makes the same one. */
static void keep_first_by_name(struct signature *first, struct signature other)
{
	if (other.symbol && (!first->symbol || strcmp(other.name.text, first->name.text) < 0))
		*first = other;
}

/* The linker defines the bounds of a section, and would export them.  No other reference is hidden:
 * gold gives an address to a hidden weak symbol that nothing defines. */
static bool is_to_be_hidden(const struct elf_job *job, const struct elf_symbol *symbol,
                            struct name name)
{
	return symbol->visibility != STV_INTERNAL &&
	       (!elf_symbol_is_undefined(&job->file, symbol) ||
	        name_starts_with(name, NAME("__start_")) ||
	        name_starts_with(name, NAME("__stop_")));
}

static int rename_globals(const struct elf_job *job)
{
	for (uint32_t number = 1; number < job->symbols.count; number++) {
		struct elf_symbol symbol = elf_symbol(&job->file, &job->symbols, number);
		struct name name;

		if (!elf_symbol_is_global(&job->file, &symbol))
			continue;
		if (name_in_table(job->symbols.strings, symbol.name, &name, job->err) < 0)
			return error_result(job->err);
		if (!name.length || !job->renaming->changes_listed(job->renaming->context, name))
			continue;
		if (rename_symbol(job, number, name) < 0)
			return error_result(job->err);
		uint64_t other = ELF_FIELD(&job->file, symbol.at, Sym, st_other);

		if (is_to_be_hidden(job, &symbol, name))
			ELF_SET(job, job->new_symbols, symbol.at, Sym, st_other,
			        (other & ~(uint64_t)VISIBILITY_MASK) | STV_HIDDEN);
		if (symbol.section && symbol.section < job->file.section_count)
			keep_first_by_name(&job->defined_in[symbol.section],
			                   (struct signature){ number, name });
	}
	return 0;
}

static int rename_group(const struct elf_job *job, const struct elf_section *group)
{
	struct signature defined = { 0 };
	struct cursor members;
	struct name name = NAME("");

	if (elf_section_data(&job->file, group, "a group", &members, job->err) < 0)
		return error_result(job->err);
	if (group->info >= job->symbols.count)
		return arfs_damaged(job->err, group->at, "a group has no signature");
	if (job->is_renamed[group->info] ||
	    !(cursor_uint(&members, 4, job->file.big_endian) & GRP_COMDAT))
		return 0;
	while (cursor_left(&members) >= 4) {
		uint64_t section = cursor_uint(&members, 4, job->file.big_endian);

		if (section < job->file.section_count)
			keep_first_by_name(&defined, job->defined_in[section]);
	}
	struct elf_symbol signature = elf_symbol(&job->file, &job->symbols, group->info);

	if (signature.binding == STB_LOCAL && signature.type != STT_SECTION &&
	    name_in_table(job->symbols.strings, signature.name, &name, job->err) < 0)
		return error_result(job->err);
	/* A local signature, as of a constructor, is ours to rename.  Any other is replaced. */
	if (name.length && (defined.symbol || renaming_changes(job->renaming, name)))
		return rename_symbol(job, group->info, name);
	if (defined.symbol)
		ELF_SET(job, job->new_sections, group->at, Shdr, sh_info, defined.symbol);
	return 0;
}

/* Linkers read a symbol's name out of ".gnu.linkonce.KIND.NAME" and ".gnu.warning.NAME".  Returns
 * the part of the section's name that gets the prefix, which is empty for most. */
static struct name part_to_rename(const struct elf_job *job, uint32_t number,
                                  const struct elf_section *section)
{
	if (!elf_section_starts_with(&job->file, section, NAME(".gnu."))) {
		struct name name = name_unless_dotted(&job->file, section);

		return renaming_changes_section(job->renaming, name) ? name : NAME("");
	}
	struct name name = elf_section_name(&job->file, section, MAX_SECTION_NAME);

	if (name_skip(&name, NAME(".gnu.linkonce."))) {
		name_skip(&name, name_before(name, '.'));
		name_skip(&name, NAME("."));
		if (job->defined_in[number].symbol)
			return name;
	} else if (!name_skip(&name, NAME(".gnu.warning."))) {
		return NAME("");
	}
	return renaming_changes(job->renaming, name) ? name : NAME("");
}

static int rename_section(const struct elf_job *job, uint32_t number)
{
	struct elf_section section = elf_section(&job->file, number);
	uint64_t offset;

	if (section.type == SHT_GROUP)
		return rename_group(job, &section);
	struct name part = part_to_rename(job, number, &section);

	if (!part.length)
		return 0;
	struct name start = elf_section_name(&job->file, &section, MAX_SECTION_NAME);

	start.length -= part.length;
	int rc = add_name(job, job->section_names, start, part, &offset);

	ELF_SET(job, job->new_sections, section.at, Shdr, sh_name, offset);
	return rc;
}

static void lay_out(const struct elf_job *job)
{
	const struct elf_file *file = &job->file;

	for (const struct growing_table *table = job->tables; table <= job->section_names;
	     table++) {
		buf_fill(table->added, 0, -table->added->size % TABLE_ALIGNMENT);
		ELF_SET(job, job->new_sections, table->section.at, Shdr, sh_size,
		        table->section.size + table->added->size);
	}
	for (uint32_t number = 1; number < file->section_count; number++) {
		uint64_t at = file->sections_at + number * (uint64_t)ELF_SIZE(file, Shdr);

		ELF_SET(job, job->new_sections, at, Shdr, sh_offset,
		        edits_moved(job->edits, ELF_FIELD(file, at, Shdr, sh_offset)));
	}
	ELF_SET(job, job->new_header, 0, Ehdr, e_shoff, edits_moved(job->edits, file->sections_at));
}

static int check_layout(const struct elf_job *job)
{
	uint32_t symbols = elf_find_section(&job->file, SHT_SYMTAB);
	int rc = 0;

	for (uint32_t number = 1; rc == 0 && number < job->file.section_count; number++) {
		struct elf_section section = elf_section(&job->file, number);

		if (number != symbols && section.type != SHT_NOBITS && section.type != SHT_NULL)
			rc = edits_check_clear(job->edits, &job->file.bytes, section.offset,
			                       section.size, job->err);
	}
	return rc;
}

static struct growing_table *open_table(struct elf_job *job, size_t which, uint32_t number)
{
	struct growing_table *table = &job->tables[which];

	table->section = elf_section(&job->file, number);
	table->added = edits_replace(job->edits, table->section.offset + table->section.size, 0);
	return table;
}

static void start_edits(struct elf_job *job)
{
	const struct elf_file *file = &job->file;

	job->new_header = edits_copy(job->edits, &file->bytes, 0, ELF_SIZE(file, Ehdr));
	job->new_symbols = edits_copy(job->edits, &file->bytes, job->symbols.at,
	                              job->symbols.count * (uint64_t)ELF_SIZE(file, Sym));
	job->new_sections = edits_copy(job->edits, &file->bytes, file->sections_at,
	                               file->section_count * (uint64_t)ELF_SIZE(file, Shdr));
	job->section_names = open_table(job, 0, job->symbols.strings_section);
	job->symbol_names = job->section_names;
	if (file->names_section && file->names_section != job->symbols.strings_section)
		job->section_names = open_table(job, 1, file->names_section);
}

static int rename_elf(struct cursor bytes, const struct renaming *renaming,
                      struct object_edits *edits, struct arfs_error *err)
{
	struct elf_job job = { .renaming = renaming, .edits = edits, .err = err };

	if (elf_open(&job.file, bytes, err) < 0 || open_symbols(&job.file, &job.symbols, err) < 0)
		return error_result(err);
	if (!job.file.section_count)
		return 0;
	/* An object with no symbols may still have a section to rename. */
	if (!job.symbols.count && !job.file.names_section)
		return 0;
	if (!job.symbols.count)
		job.symbols = (struct elf_symbols){ .strings_section = job.file.names_section };
	start_edits(&job);
	if (check_layout(&job) < 0)
		return error_result(err);
	job.is_renamed = xcalloc(job.symbols.count, sizeof *job.is_renamed);
	job.defined_in = xcalloc(job.file.section_count, sizeof *job.defined_in);
	int rc = rename_globals(&job);

	for (uint32_t number = 1; rc == 0 && number < job.file.section_count; number++)
		rc = rename_section(&job, number);
	if (job.symbol_names->added->size || job.section_names->added->size)
		lay_out(&job);
	else
		edits->count = 0;
	free(job.is_renamed);
	free(job.defined_in);
	return rc;
}

const struct object_renamer elf_renamer = { survey_elf, rename_elf };
