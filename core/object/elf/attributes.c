#include "core/object/elf/attributes.h"

enum {
	/* The types from SHT_LOPROC on mean something else for each machine. */
	SHT_ARM_OR_RISCV_ATTRIBUTES = 0x70000003,
	SHT_MIPS_ABI_FLAGS = 0x7000002a,
	NAME_LIMIT = 32,
};

static struct cursor data_of(const struct elf_file *file, const struct elf_section *section)
{
	return cursor_slice(&file->bytes, section->offset, section->size);
}

static bool is_debug(struct name name)
{
	return name_starts_with(name, NAME(".debug")) || name_starts_with(name, NAME(".zdebug")) ||
	       name_starts_with(name, NAME(".gnu.debuglto_")) ||
	       name_starts_with(name, NAME(".stab")) || name_equals(name, NAME(".mdebug"));
}

/* For a section that is not loaded.  The names of the others are never touched. */
static void note_by_name(struct attribute_reading *reading, struct elf_survey *survey,
                         const struct elf_section *section)
{
	struct name name = elf_section_name(&survey->file, section, NAME_LIMIT);

	if (lto_note_section(&survey->lto, name, data_of(&survey->file, section)))
		attribute_add_size(reading, BYTES_BITCODE, section->size);
	else if (is_debug(name))
		attribute_add_size(reading, BYTES_DEBUG, section->size);
	else if (name_equals(name, NAME(".comment")))
		survey->comment = data_of(&survey->file, section);
}

static void add_debug_relocations(struct attribute_reading *reading, const struct elf_file *file)
{
	for (uint32_t number = 1; number < file->section_count; number++) {
		const struct elf_section section = elf_section(file, number);

		if (section.type != SHT_REL && section.type != SHT_RELA)
			continue;
		const struct elf_section target = elf_section(file, section.info);

		if (is_debug(elf_section_name(file, &target, NAME_LIMIT)))
			attribute_add_size(reading, BYTES_DEBUG, section.size);
	}
}

static bool holds_content(const struct elf_section *section)
{
	return section->type != SHT_NOBITS && section->type != SHT_GROUP &&
	       section->type != SHT_REL && section->type != SHT_RELA;
}

static void note_section(struct attribute_reading *reading, struct elf_survey *survey,
                         uint32_t number)
{
	const struct elf_file *file = &survey->file;
	const struct elf_section section = elf_section(file, number);
	bool has_own_attributes = file->machine == EM_ARM || file->machine == EM_RISCV;

	survey->has_code |= section.type == SHT_PROGBITS && section.flags & SHF_EXECINSTR;
	survey->has_preinit_array |= section.type == SHT_PREINIT_ARRAY && section.size;
	if (section.type == SHT_SYMTAB)
		survey->symbols = number;
	else if (section.type ==
	         (has_own_attributes ? SHT_ARM_OR_RISCV_ATTRIBUTES : SHT_GNU_ATTRIBUTES))
		survey->build_attributes = data_of(file, &section);
	else if (section.type == SHT_MIPS_ABI_FLAGS)
		survey->mips_flags = data_of(file, &section);
	else if (!holds_content(&section) || (!reading->all && !(section.flags & SHF_EXCLUDE)))
		return;
	else if (section.type == SHT_NOTE &&
	         elf_section_is(file, &section, NAME(".note.gnu.property")))
		survey->properties = data_of(file, &section);
	else if (section.flags & SHF_ALLOC)
		attribute_add_size(reading, section.flags & SHF_EXECINSTR ? BYTES_CODE : BYTES_DATA,
		                   section.size);
	else
		note_by_name(reading, survey, &section);
}

/* The section is a list of strings, of which the first is usually empty. */
static void add_compiler(struct attribute_reading *reading, struct cursor comment)
{
	while (cursor_left(&comment) && !comment.data[comment.pos])
		comment.pos++;
	if (cursor_left(&comment))
		attribute_add_name(reading, ATTRIBUTE_COMPILER, name_of(comment));
}

void elf_attributes(struct attribute_reading *reading)
{
	struct elf_survey survey = { 0 };
	struct elf_symbols symbols = { 0 };
	struct arfs_error ignored;

	if (elf_open(&survey.file, reading->bytes, &ignored) < 0)
		return;
	for (uint32_t number = 1; number < survey.file.section_count; number++)
		note_section(reading, &survey, number);
	if (survey.symbols && (reading->all || survey.lto.has_gcc) &&
	    elf_open_symbols(&survey.file, survey.symbols, 0, &symbols, &ignored) < 0)
		return;
	struct name names = symbols.count ? name_of(symbols.strings) : NAME("");
	bool is_slim = attribute_add_lto(reading, &survey.lto, names);

	elf_add_abi(reading, &survey);
	if (!reading->all)
		return;
	reading->out->makeup.has_sizes = true;
	if (reading->out->makeup.sizes[BYTES_DEBUG])
		add_debug_relocations(reading, &survey.file);
	add_compiler(reading, survey.comment);
	attribute_add_cxx_library(reading, names);
	if (!is_slim && survey.file.type == ET_REL)
		elf_judge_fit(reading, &survey, &symbols);
}
