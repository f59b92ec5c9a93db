/* read.c: the symbols of an ELF object, with GNU ar's choice of them. */
#include "core/object/elf/exports.h"
#include "core/object/gcc_lto.h"

#include <stdlib.h>

#define LINKONCE NAME(".gnu.linkonce.")

enum {
	SHT_OBJECT_ONLY = 0x6ffffff9,
	FOLDED_BYTES = 4096, /* of a signature, so that groups which share one cost little */
};

struct elf_reading {
	struct symbol_scan *scan;
	struct elf_file file;
	/* The numbers of these sections, or 0. */
	uint32_t symbols, extended, object_only;
	bool has_content;
	struct elf_symbols table;
	uint32_t *folds; /* for each section, that of its COMDAT group or 0; NULL until needed */
};

static bool claims(struct cursor head)
{
	return name_starts_with(name_of(head), NAME(ELFMAG));
}

/* `lto` is NULL where LTO tables do not count. */
static int find_tables(struct elf_reading *elf, struct gcc_lto *lto)
{
	const struct elf_file *file = &elf->file;
	int rc = 0;

	for (uint32_t i = 1; rc == 0 && i < file->section_count; i++) {
		struct elf_section section = elf_section(file, i);

		if (section.flags & SHF_ALLOC && section.type != SHT_NOTE && section.size)
			elf->has_content = true;
		if (section.type == SHT_SYMTAB && !elf->symbols)
			elf->symbols = i;
		else if (section.type == SHT_SYMTAB_SHNDX && !elf->extended)
			elf->extended = i;
		/* Type and flags go first, which leaves most pages of names untouched. */
		if (section.flags & SHF_ALLOC ||
		    (section.type != SHT_PROGBITS && section.type != SHT_OBJECT_ONLY))
			continue;
		if (elf_section_is(file, &section, NAME(".gnu_object_only")))
			elf->object_only = i;
		else if (lto && elf_section_starts_with(file, &section, NAME(GCC_LTO_SECTION)))
			rc = gcc_lto_read(lto, elf->scan, section.offset, section.size);
	}
	return rc;
}

static uint32_t fold_of_signature(const struct elf_reading *elf, uint32_t number)
{
	const struct cursor *strings = &elf->table.strings;

	if (number >= elf->table.count)
		return FOLD_UNSTATED;
	struct elf_symbol symbol = elf_symbol(&elf->file, &elf->table, number);
	struct elf_section section = elf_section(&elf->file, symbol.section);
	struct name name = symbol.type == STT_SECTION
	                           ? elf_section_name(&elf->file, &section, FOLDED_BYTES)
	                           : name_cut_short(strings, symbol.name, FOLDED_BYTES);

	return symbol_fold(name.text, name.length);
}

/* A group is a word of flags and the numbers of its sections, each of which is in one group. */
static void note_groups(struct elf_reading *elf)
{
	const struct elf_file *file = &elf->file;
	uint32_t room = file->section_count;

	elf->folds = xcalloc(file->section_count, sizeof *elf->folds);
	for (uint32_t i = 1; i < file->section_count; i++) {
		struct elf_section group = elf_section(file, i);
		struct cursor words = cursor_slice(&file->bytes, group.offset, group.size);

		if (group.type != SHT_GROUP ||
		    !(cursor_uint(&words, 4, file->big_endian) & GRP_COMDAT))
			continue;
		uint32_t fold = fold_of_signature(elf, group.info);

		for (; cursor_left(&words) >= 4 && room; room--) {
			uint64_t member = cursor_uint(&words, 4, file->big_endian);

			if (member < file->section_count)
				elf->folds[member] = fold;
		}
	}
}

/* Finds out what a linker folds a strong definition with. */
static void classify_strong(struct elf_reading *elf, const struct elf_symbol *symbol,
                            struct symbol_class *class)
{
	struct elf_section section = elf_section(&elf->file, symbol->section);

	if (symbol->shndx == SHN_ABS) {
		class->fold = symbol_fold(&symbol->value, sizeof symbol->value);
	} else if (section.flags & SHF_GROUP) {
		if (!elf->folds)
			note_groups(elf);
		class->fold = elf->folds[symbol->section];
		class->binding = class->fold ? SYMBOL_COMDAT : SYMBOL_STRONG;
	} else if (elf_section_starts_with(&elf->file, &section, LINKONCE)) {
		class->binding = SYMBOL_COMDAT;
		class->fold = FOLD_WITH_ANY_GROUP;
	}
}

/* Arm's compiler names each group of debug sections by a symbol that armar leaves out. */
static bool names_keil_group(struct cursor strings, const struct elf_symbol *symbol)
{
	struct name start = name_cut_short(&strings, symbol->name, strlen("__ARM_grp."));

	return name_starts_with(start, NAME("__ARM_grp")) || name_equals(start, NAME("__ARM_asm."));
}

static int read_symbol(struct elf_reading *elf, const struct elf_symbol *symbol)
{
	struct symbol_class class = elf_class_of(&elf->file, symbol);

	if (!scan_wants(elf->scan, class) ||
	    (class.binding == SYMBOL_LOCAL && (!symbol->section || symbol->type == STT_SECTION)))
		return 0;
	if (class.binding == SYMBOL_STRONG && scan_wants_groups(elf->scan))
		classify_strong(elf, symbol, &class);
	if (elf->file.machine == EM_ARM && names_keil_group(elf->table.strings, symbol))
		class.optional = OPTIONAL_KEIL_GROUP;
	return scan_add_from(elf->scan, elf->table.strings, symbol->name, class);
}

static int read_symbols(struct elf_reading *elf)
{
	if (!elf->symbols)
		return 0;
	int rc = elf_open_symbols(&elf->file, elf->symbols, elf->extended, &elf->table,
	                          elf->scan->err);

	for (uint32_t i = 1; rc == 0 && i < elf->table.count; i++) {
		struct elf_symbol symbol = elf_symbol(&elf->file, &elf->table, i);

		rc = read_symbol(elf, &symbol);
	}
	free(elf->folds);
	return rc;
}

/* Since binutils 2.44, `ld -r` of LTO and plain objects keeps the plain ones in this section. */
static int read_object_only(const struct elf_reading *outer)
{
	struct elf_section section = elf_section(&outer->file, outer->object_only);
	struct elf_reading elf = { .scan = outer->scan };
	struct arfs_error *err = elf.scan->err;
	struct cursor bytes;
	int rc = elf_section_data(&outer->file, &section, ".gnu_object_only", &bytes, err);

	if (rc == 0 && !claims(bytes)) {
		elf.scan->incomplete = "its section .gnu_object_only holds no ELF object";
		return 0;
	}
	if (rc == 0)
		rc = elf_open(&elf.file, bytes, err);
	if (rc == 0)
		rc = find_tables(&elf, NULL);
	return rc < 0 ? rc : read_symbols(&elf);
}

/* An older `ld -r` merges plain objects with slim LTO ones, and GCC's plugin sees only the latter.
 * A slim object has no other strong symbol than such a plain one. */
static bool hides_plain_code(struct elf_reading *elf)
{
	bool is_slim = false, has_plain = false;
	struct arfs_error ignored;

	if (!elf->symbols ||
	    elf_open_symbols(&elf->file, elf->symbols, elf->extended, &elf->table, &ignored) < 0)
		return false;
	for (uint32_t i = 1; i < elf->table.count; i++) {
		struct elf_symbol symbol = elf_symbol(&elf->file, &elf->table, i);
		struct symbol_class class = elf_class_of(&elf->file, &symbol);

		has_plain |= class.binding == SYMBOL_STRONG;
		is_slim |= class.binding == SYMBOL_COMMON &&
		           name_equals(name_cut_short(&elf->table.strings, symbol.name,
		                                      sizeof GCC_LTO_SLIM),
		                       NAME(GCC_LTO_SLIM));
	}
	return is_slim && has_plain;
}

static int read_object(struct elf_reading *elf)
{
	struct gcc_lto lto = { 0 };
	int rc = find_tables(elf, &lto);

	elf->scan->report->stripped = elf->has_content && !elf->symbols && !lto.tables;
	if (rc == 0)
		rc = lto.tables ? gcc_lto_report(&lto, elf->scan) : read_symbols(elf);
	if (rc == 0 && lto.tables && elf->object_only)
		rc = read_object_only(elf);
	else if (rc == 0 && lto.tables && hides_plain_code(elf))
		elf->scan->incomplete =
		        "`ld -r` has merged plain code into its LTO code, and GCC's "
		        "linker plugin sees only the LTO symbols";
	gcc_lto_free(&lto);
	return rc;
}

static int read_elf(struct symbol_scan *s)
{
	struct elf_reading elf = { .scan = s };
	int rc = elf_open(&elf.file, s->bytes, s->err);

	scan_set_layout(s, elf.file.is_64bit ? 64 : 32, elf.file.big_endian);
	s->report->target.machine = elf.file.machine;
	s->report->linked = elf.file.type == ET_DYN || elf.file.type == ET_EXEC;
	if (rc < 0)
		return rc;
	if (elf.file.type == ET_DYN && s->report->want_exports)
		return elf_read_exports(s, &elf.file);
	return read_object(&elf);
}

const struct object_reader elf_reader = { OBJECT_ELF, "ELF object", claims, read_elf };
