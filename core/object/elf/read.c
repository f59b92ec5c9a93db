/* read.c: the symbols of an ELF object, with GNU ar's choice of them. */
#include "core/object/elf/file.h"
#include "core/object/gcc_lto.h"

struct elf_reading {
	struct scan *scan;
	struct elf_file file;
	uint32_t symbols, extended; /* the sections SHT_SYMTAB and SHT_SYMTAB_SHNDX, or 0 */
	struct gcc_lto lto;
};

static bool claims(struct cursor head)
{
	return name_starts_with(name_of(head), NAME(ELFMAG));
}

static int find_tables(struct elf_reading *elf)
{
	int rc = 0;

	for (uint32_t i = 1; rc == 0 && i < elf->file.section_count; i++) {
		struct elf_section section = elf_section(&elf->file, i);

		if (section.type == SHT_SYMTAB && !elf->symbols)
			elf->symbols = i;
		else if (section.type == SHT_SYMTAB_SHNDX && !elf->extended)
			elf->extended = i;
		/* Type and flags go first, which leaves most pages of names untouched. */
		else if (section.type == SHT_PROGBITS && !(section.flags & SHF_ALLOC) &&
		         elf_section_starts_with(&elf->file, &section, NAME(GCC_LTO_SECTION)))
			rc = gcc_lto_read(&elf->lto, elf->scan, section.offset, section.size);
	}
	return rc;
}

static bool is_in_group(const struct elf_file *file, const struct elf_symbol *symbol)
{
	struct elf_section section = elf_section(file, symbol->section);

	return section.flags & SHF_GROUP ||
	       elf_section_starts_with(file, &section, NAME(".gnu.linkonce."));
}

/* Arm's compiler names each group of debug sections by a hidden symbol, which armar leaves out. */
static bool names_keil_group(struct cursor strings, const struct elf_symbol *symbol)
{
	struct name start = name_of(cursor_slice(&strings, symbol->name, strlen("__ARM_grp")));

	return name_equals(start, NAME("__ARM_grp")) || name_equals(start, NAME("__ARM_asm"));
}

/* Membership of a COMDAT group is left to the caller, since it costs a section header. */
static struct symbol_class class_of(const struct elf_file *file, const struct elf_symbol *symbol,
                                    struct cursor strings)
{
	struct symbol_class class = {
		.binding = SYMBOL_STRONG,
		.hidden = symbol->visibility == STV_HIDDEN || symbol->visibility == STV_INTERNAL,
	};

	if (elf_symbol_is_undefined(file, symbol))
		class.binding = reference_binding(symbol->binding == STB_WEAK);
	else if (elf_symbol_is_common(file, symbol))
		class.binding = SYMBOL_COMMON;
	else if (symbol->binding == STB_WEAK)
		class.binding = SYMBOL_WEAK;
	else if (symbol->binding == STB_GNU_UNIQUE)
		class.binding = SYMBOL_COMDAT;
	if (file->machine == EM_ARM && class.hidden && names_keil_group(strings, symbol))
		class.optional = OPTIONAL_KEIL_GROUP;
	return class;
}

static int read_symbols(const struct elf_reading *elf)
{
	const struct elf_file *file = &elf->file;
	bool want_groups = elf->scan->report->want_strength || elf->scan->report->want_symbols;
	struct elf_symbols table;
	int rc = elf_open_symbols(file, elf->symbols, elf->extended, &table, elf->scan->err);

	for (uint32_t i = 1; rc == 0 && i < table.count; i++) {
		struct elf_symbol symbol = elf_symbol(file, &table, i);

		if (!elf_symbol_is_global(file, &symbol))
			continue;
		struct symbol_class class = class_of(file, &symbol, table.strings);

		if (want_groups && class.binding == SYMBOL_STRONG && is_in_group(file, &symbol))
			class.binding = SYMBOL_COMDAT;
		rc = scan_add_from(elf->scan, table.strings, symbol.name, class);
	}
	return rc;
}

static int read_elf(struct scan *s)
{
	struct elf_reading elf = { .scan = s };
	int rc = elf_open(&elf.file, s->bytes, s->err);

	scan_set_layout(s, elf.file.is_64bit ? 64 : 32, elf.file.big_endian);
	s->report->target.machine = elf.file.machine;
	if (rc == 0)
		rc = find_tables(&elf);
	if (rc == 0 && elf.lto.tables)
		rc = gcc_lto_report(&elf.lto, s);
	else if (rc == 0 && elf.symbols)
		rc = read_symbols(&elf);
	gcc_lto_free(&elf.lto);
	return rc;
}

const struct object_reader elf_reader = { OBJECT_ELF, "ELF object", claims, read_elf };
