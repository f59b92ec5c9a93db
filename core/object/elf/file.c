#include "core/object/elf/file.h"

enum {
	SHN_X86_64_LARGE_COMMON = 0xff02
};

static int open_sections(struct elf_file *file, struct arfs_error *err)
{
	uint64_t count = ELF_FIELD(file, 0, Ehdr, e_shnum);
	struct cursor table;

	if (!count)
		count = ELF_FIELD(file, file->sections_at, Shdr, sh_size);
	if (!count || count > UINT32_MAX)
		count = UINT32_MAX;
	int rc = object_part(&file->bytes, file->sections_at, count * ELF_SIZE(file, Shdr),
	                     "the section table", &table, err);

	if (rc < 0)
		return rc;
	file->section_count = (uint32_t)count;
	file->names_section = (uint32_t)ELF_FIELD(file, 0, Ehdr, e_shstrndx);
	if (file->names_section == SHN_XINDEX)
		file->names_section = elf_section(file, 0).link;
	if (file->names_section == SHN_UNDEF)
		return 0;
	return elf_string_table(file, file->names_section, &file->section_names, err);
}

int elf_open(struct elf_file *file, struct cursor bytes, struct arfs_error *err)
{
	uint64_t class = peek_le(&bytes, EI_CLASS, 1), order = peek_le(&bytes, EI_DATA, 1);

	*file = (struct elf_file){
		.bytes = bytes,
		.is_64bit = class == ELFCLASS64,
		.big_endian = order == ELFDATA2MSB,
		.section_names = cursor_slice(&bytes, 0, 0),
	};
	file->type = (uint16_t)ELF_FIELD(file, 0, Ehdr, e_type);
	file->machine = (uint16_t)ELF_FIELD(file, 0, Ehdr, e_machine);
	file->flags = (uint32_t)ELF_FIELD(file, 0, Ehdr, e_flags);
	if (bytes.end < ELF_SIZE(file, Ehdr) || (!file->is_64bit && class != ELFCLASS32) ||
	    (!file->big_endian && order != ELFDATA2LSB) ||
	    peek_le(&bytes, EI_VERSION, 1) != EV_CURRENT)
		return arfs_damaged(err, bytes.origin, "the file header is cut short or invalid");
	file->sections_at = ELF_FIELD(file, 0, Ehdr, e_shoff);
	return file->sections_at ? open_sections(file, err) : 0;
}

static uint64_t section_at(const struct elf_file *file, uint32_t number)
{
	return file->sections_at + (uint64_t)number * ELF_SIZE(file, Shdr);
}

static inline __attribute__((always_inline)) struct elf_section
read_section(const struct elf_file *file, uint64_t at)
{
	return (struct elf_section){
		.at = at,
		.name = (uint32_t)ELF_FIELD(file, at, Shdr, sh_name),
		.type = (uint32_t)ELF_FIELD(file, at, Shdr, sh_type),
		.link = (uint32_t)ELF_FIELD(file, at, Shdr, sh_link),
		.info = (uint32_t)ELF_FIELD(file, at, Shdr, sh_info),
		.flags = ELF_FIELD(file, at, Shdr, sh_flags),
		.offset = ELF_FIELD(file, at, Shdr, sh_offset),
		.size = ELF_FIELD(file, at, Shdr, sh_size),
	};
}

struct elf_section elf_section(const struct elf_file *file, uint32_t number)
{
	/* A library of C++ has a million sections, so the usual layout is compiled on its own. */
	const struct elf_file usual = { file->bytes, .is_64bit = true };

	if (number >= file->section_count)
		return (struct elf_section){ 0 };
	if (file->is_64bit && !file->big_endian)
		return read_section(&usual, section_at(file, number));
	return read_section(file, section_at(file, number));
}

uint32_t elf_find_section(const struct elf_file *file, uint32_t type)
{
	for (uint32_t number = 1; number < file->section_count; number++)
		if (ELF_FIELD(file, section_at(file, number), Shdr, sh_type) == type)
			return number;
	return 0;
}

struct name elf_section_name(const struct elf_file *file, const struct elf_section *section,
                             size_t limit)
{
	return name_cut_short(&file->section_names, section->name, limit);
}

bool elf_section_is(const struct elf_file *file, const struct elf_section *section,
                    struct name name)
{
	return name_equals(elf_section_name(file, section, name.length + 1), name);
}

bool elf_section_starts_with(const struct elf_file *file, const struct elf_section *section,
                             struct name prefix)
{
	return name_equals(
	        name_of(cursor_slice(&file->section_names, section->name, prefix.length)), prefix);
}

int elf_section_data(const struct elf_file *file, const struct elf_section *section,
                     const char *what, struct cursor *data, struct arfs_error *err)
{
	bool stored = section->type != SHT_NOBITS;

	return object_part(&file->bytes, stored ? section->offset : 0, stored ? section->size : 0,
	                   what, data, err);
}

int elf_string_table(const struct elf_file *file, uint32_t number, struct cursor *strings,
                     struct arfs_error *err)
{
	struct elf_section section = elf_section(file, number);

	if (section.type != SHT_STRTAB || section.flags & SHF_COMPRESSED)
		return arfs_damaged(err, file->bytes.origin + file->sections_at,
		                    "section %u is not a plain string table", number);
	return elf_section_data(file, &section, "a string table", strings, err);
}

int elf_open_symbols(const struct elf_file *file, uint32_t number, uint32_t extended,
                     struct elf_symbols *symbols, struct arfs_error *err)
{
	struct elf_section section = elf_section(file, number);
	struct elf_section numbers = elf_section(file, extended);
	struct cursor table;
	int rc = elf_string_table(file, section.link, &symbols->strings, err);

	if (rc == 0)
		rc = elf_section_data(file, &section, "the symbol table", &table, err);
	if (rc < 0)
		return rc;
	if (section.flags & SHF_COMPRESSED || table.end % ELF_SIZE(file, Sym))
		return arfs_damaged(err, table.origin, "the symbol table is not a plain array");
	symbols->at = section.offset;
	symbols->count = (uint32_t)min_u64(table.end / ELF_SIZE(file, Sym), UINT32_MAX);
	symbols->strings_section = section.link;
	symbols->extended = cursor_slice(&file->bytes, numbers.offset, extended ? numbers.size : 0);
	return 0;
}

struct elf_symbol elf_symbol(const struct elf_file *file, const struct elf_symbols *symbols,
                             uint32_t number)
{
	uint64_t at = symbols->at + (uint64_t)number * ELF_SIZE(file, Sym);
	uint64_t info = ELF_FIELD(file, at, Sym, st_info);
	struct elf_symbol symbol = {
		.at = at,
		.name = (uint32_t)ELF_FIELD(file, at, Sym, st_name),
		.shndx = (uint16_t)ELF_FIELD(file, at, Sym, st_shndx),
		.binding = (uint8_t)ELF64_ST_BIND(info),
		.type = (uint8_t)ELF64_ST_TYPE(info),
		.visibility = (uint8_t)ELF64_ST_VISIBILITY(ELF_FIELD(file, at, Sym, st_other)),
		.value = ELF_FIELD(file, at, Sym, st_value),
	};

	if (symbol.shndx == SHN_XINDEX)
		symbol.section = (uint32_t)peek(&symbols->extended, (uint64_t)number * 4, 4,
		                                file->big_endian);
	else if (symbol.shndx < SHN_LORESERVE)
		symbol.section = symbol.shndx;
	return symbol;
}

bool elf_symbol_is_common(const struct elf_file *file, const struct elf_symbol *symbol)
{
	return symbol->shndx == SHN_COMMON ||
	       (file->machine == EM_X86_64 && symbol->shndx == SHN_X86_64_LARGE_COMMON) ||
	       (file->machine == EM_MIPS && symbol->shndx == SHN_MIPS_SCOMMON);
}

bool elf_symbol_is_undefined(const struct elf_file *file, const struct elf_symbol *symbol)
{
	return symbol->shndx == SHN_UNDEF ||
	       (file->machine == EM_MIPS && symbol->shndx == SHN_MIPS_SUNDEFINED);
}

bool elf_symbol_is_global(const struct elf_file *file, const struct elf_symbol *symbol)
{
	return symbol->binding == STB_GLOBAL || symbol->binding == STB_WEAK ||
	       symbol->binding == STB_GNU_UNIQUE || elf_symbol_is_common(file, symbol);
}
