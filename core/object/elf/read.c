/* read.c: ELF through libelf, with GNU ar's choice of symbols.
 *
 * Only calls that leave the image alone are used, so it may be a read-only mapping.  Strings are
 * taken straight from the image, because elf_strptr() would expand a compressed table to whatever
 * size the input asks for. */
#include "core/object/gcc_lto.h"

#include <gelf.h>
#include <pthread.h>

enum {
	SHN_X86_64_LARGE_COMMON = 0xff02
};

struct elf_file {
	struct scan *scan;
	Elf *elf;
	GElf_Ehdr header;
	struct cursor section_names;
	Elf_Scn *symbols, *extended_sections; /* SHT_SYMTAB and SHT_SYMTAB_SHNDX, or NULL */
	struct gcc_lto lto;
};

static bool claims(struct cursor head)
{
	return name_starts_with(name_of(head), NAME(ELFMAG));
}

static int refuse(const struct elf_file *f, uint64_t offset, const char *what)
{
	return scan_damaged(f->scan, min_u64(offset, f->scan->bytes.end), "cannot read %s: %s",
	                    what, elf_errmsg(-1));
}

static int section_header(const struct elf_file *f, Elf_Scn *section, GElf_Shdr *header)
{
	if (gelf_getshdr(section, header))
		return 0;
	return refuse(f, f->header.e_shoff, "a section header");
}

static int string_table(const struct elf_file *f, size_t number, struct cursor *strings)
{
	GElf_Shdr header;
	int rc = section_header(f, elf_getscn(f->elf, number), &header);

	if (rc < 0)
		return rc;
	if (header.sh_type != SHT_STRTAB || header.sh_flags & SHF_COMPRESSED)
		return scan_damaged(f->scan, f->header.e_shoff,
		                    "section %zu is not a plain string table", number);
	return scan_part(f->scan, header.sh_offset, header.sh_size, "a string table", strings);
}

static bool is_named(const struct elf_file *f, const GElf_Shdr *section, struct name prefix)
{
	struct cursor start = cursor_slice(&f->section_names, section->sh_name, prefix.length);

	return name_starts_with(name_of(start), prefix);
}

/* elf_getshdrstrndx() will not do: it needs a file descriptor to read an extended section number
 * in the foreign byte order. */
static int find_section_names(struct elf_file *f)
{
	GElf_Shdr first;
	int rc = section_header(f, elf_getscn(f->elf, 0), &first);

	if (rc < 0)
		return rc;
	size_t number = f->header.e_shstrndx == SHN_XINDEX ? first.sh_link : f->header.e_shstrndx;

	if (number == SHN_UNDEF)
		return 0;
	return string_table(f, number, &f->section_names);
}

static int find_tables(struct elf_file *f)
{
	size_t count;

	/* libelf reports no sections at all where their table runs past the end. */
	if (elf_getshdrnum(f->elf, &count) < 0 || !count)
		return scan_damaged(f->scan, min_u64(f->header.e_shoff, f->scan->bytes.end),
		                    "the section table is cut short");
	int rc = find_section_names(f);

	for (size_t i = 1; rc == 0 && i < count; i++) {
		Elf_Scn *section = elf_getscn(f->elf, i);
		GElf_Shdr header;

		rc = section_header(f, section, &header);
		if (rc < 0)
			break;
		if (header.sh_type == SHT_SYMTAB && !f->symbols)
			f->symbols = section;
		else if (header.sh_type == SHT_SYMTAB_SHNDX && !f->extended_sections)
			f->extended_sections = section;
		/* Type and flags go first, which leaves most pages of names untouched. */
		else if (header.sh_type == SHT_PROGBITS && !(header.sh_flags & SHF_ALLOC) &&
		         is_named(f, &header, NAME(GCC_LTO_SECTION)))
			rc = gcc_lto_read(&f->lto, f->scan, header.sh_offset, header.sh_size);
	}
	return rc;
}

static bool is_common(const struct elf_file *f, unsigned section)
{
	return section == SHN_COMMON ||
	       (f->header.e_machine == EM_X86_64 && section == SHN_X86_64_LARGE_COMMON) ||
	       (f->header.e_machine == EM_MIPS && section == SHN_MIPS_SCOMMON);
}

static bool is_undefined(const struct elf_file *f, unsigned section)
{
	return section == SHN_UNDEF ||
	       (f->header.e_machine == EM_MIPS && section == SHN_MIPS_SUNDEFINED);
}

static bool is_global(const struct elf_file *f, const GElf_Sym *symbol)
{
	unsigned binding = GELF_ST_BIND(symbol->st_info);

	return binding == STB_GLOBAL || binding == STB_WEAK || binding == STB_GNU_UNIQUE ||
	       is_common(f, symbol->st_shndx);
}

/* `extended` is the content of SHT_SYMTAB_SHNDX, or NULL. */
static bool is_in_group(const struct elf_file *f, const GElf_Sym *symbol, size_t position,
                        const Elf_Data *extended)
{
	size_t number = symbol->st_shndx;
	GElf_Shdr section;

	if (number == SHN_XINDEX && extended && extended->d_type == ELF_T_WORD &&
	    position < extended->d_size / sizeof(Elf32_Word))
		number = ((const Elf32_Word *)extended->d_buf)[position];
	else if (number >= SHN_LORESERVE)
		return false;
	if (!gelf_getshdr(elf_getscn(f->elf, number), &section))
		return false;
	return section.sh_flags & SHF_GROUP || is_named(f, &section, NAME(".gnu.linkonce."));
}

/* Arm's compiler names each group of debug sections by a hidden symbol, which armar leaves out. */
static bool names_keil_group(struct cursor strings, const GElf_Sym *symbol)
{
	struct name start = name_of(cursor_slice(&strings, symbol->st_name, strlen("__ARM_grp")));

	return name_equals(start, NAME("__ARM_grp")) || name_equals(start, NAME("__ARM_asm"));
}

/* Membership of a COMDAT group is left to the caller, since it costs a section header. */
static struct symbol_class class_of(const struct elf_file *f, const GElf_Sym *symbol,
                                    struct cursor strings)
{
	unsigned binding = GELF_ST_BIND(symbol->st_info);
	unsigned visibility = GELF_ST_VISIBILITY(symbol->st_other);
	struct symbol_class class = {
		.binding = SYMBOL_STRONG,
		.hidden = visibility == STV_HIDDEN || visibility == STV_INTERNAL,
	};

	if (is_undefined(f, symbol->st_shndx))
		class.binding = reference_binding(binding == STB_WEAK);
	else if (is_common(f, symbol->st_shndx))
		class.binding = SYMBOL_COMMON;
	else if (binding == STB_WEAK)
		class.binding = SYMBOL_WEAK;
	else if (binding == STB_GNU_UNIQUE)
		class.binding = SYMBOL_COMDAT;
	if (f->header.e_machine == EM_ARM && class.hidden && names_keil_group(strings, symbol))
		class.optional = OPTIONAL_KEIL_GROUP;
	return class;
}

static int read_symbols(const struct elf_file *f)
{
	bool want_groups = f->scan->report->want_strength || f->scan->report->want_symbols;
	struct cursor strings;
	GElf_Shdr header;
	int rc = section_header(f, f->symbols, &header);

	if (rc == 0)
		rc = string_table(f, header.sh_link, &strings);
	if (rc < 0)
		return rc;
	Elf_Data *table = elf_getdata(f->symbols, NULL);

	if (!table)
		return refuse(f, header.sh_offset, "the symbol table");
	const Elf_Data *extended = want_groups ? elf_getdata(f->extended_sections, NULL) : NULL;
	size_t count = table->d_size / gelf_fsize(f->elf, ELF_T_SYM, 1, EV_CURRENT);

	for (size_t i = 1; rc == 0 && i < count; i++) {
		GElf_Sym symbol;

		if (!gelf_getsym(table, (int)i, &symbol))
			return refuse(f, header.sh_offset, "a symbol");
		if (!is_global(f, &symbol))
			continue;
		struct symbol_class class = class_of(f, &symbol, strings);

		if (want_groups && class.binding == SYMBOL_STRONG &&
		    is_in_group(f, &symbol, i, extended))
			class.binding = SYMBOL_COMDAT;
		rc = scan_add_from(f->scan, strings, symbol.st_name, class);
	}
	return rc;
}

/* By hand, since libelf refuses a header whose sections are not there. */
static void read_target(struct scan *s)
{
	bool big = peek_le(&s->bytes, EI_DATA, 1) == ELFDATA2MSB;

	scan_set_layout(s, peek_le(&s->bytes, EI_CLASS, 1) == ELFCLASS64 ? 64 : 32, big);
	s->report->target.machine =
	        (uint32_t)peek(&s->bytes, offsetof(Elf32_Ehdr, e_machine), 2, big);
}

static int read_file(struct elf_file *f)
{
	read_target(f->scan);
	if (!f->elf || !gelf_getehdr(f->elf, &f->header))
		return scan_damaged(f->scan, 0, "the file header is cut short or invalid");

	if (!f->header.e_shoff)
		return 0;
	int rc = find_tables(f);

	if (rc < 0)
		return rc;
	if (f->lto.tables)
		return gcc_lto_report(&f->lto, f->scan);
	if (f->symbols)
		return read_symbols(f);
	return 0;
}

static void start_libelf(void)
{
	elf_version(EV_CURRENT);
}

static int read_elf(struct scan *s)
{
	static pthread_once_t started = PTHREAD_ONCE_INIT;

	pthread_once(&started, start_libelf);
	struct elf_file f = {
		.scan = s,
		.elf = elf_memory((char *)s->bytes.data, s->bytes.end),
		.section_names = cursor_slice(&s->bytes, 0, 0),
	};
	int rc = read_file(&f);

	gcc_lto_free(&f.lto);
	elf_end(f.elf);
	return rc;
}

const struct object_reader elf_reader = { OBJECT_ELF, "ELF object", claims, read_elf };
