/* read.c: Mach-O, of either word size and byte order.
 *   header    0 magic   16 number of commands   20 their size;  28 bytes, or 32
 *   command   0 type   4 size;  LC_SYMTAB: 8 symbols   12 count   16 strings   20 their size
 *   segment   48 number of sections, or 64 if 64-bit;  their headers start at 56, or 72
 *   section   56 flags, or 64;  68 bytes, or 80
 *   symbol    0 name u32   4 type u8   5 section u8   6 description u16   8 value, one word */
#include "core/base/apple_arch.h"
#include "core/object/reader.h"

#define MAGIC_32 0xfeedfaceU
#define MAGIC_64 0xfeedfacfU

enum {
	LC_SEGMENT = 0x01,
	LC_SYMTAB = 0x02,
	LC_SEGMENT_64 = 0x19,
	COMMAND_HEAD = 8,
	SYMTAB_COMMAND_SIZE = 24,

	S_ATTR_NO_TOC = 0x40000000,
	MAX_SECTION = 255,
};
enum {
	N_EXT = 0x01,
	N_TYPE = 0x0e,
	N_SECT = 0x0e,
	N_PEXT = 0x10,
	N_STAB = 0xe0,
	N_WEAK_REF = 0x40,
	N_WEAK_DEF = 0x80,
};

/* What differs between the two word sizes, in bytes but for the command. */
static const struct sizes {
	unsigned word, header;
	unsigned segment_command, segment, section_count_at;
	unsigned section, section_flags_at;
} sizes_32 = { 4, 28, LC_SEGMENT, 56, 48, 68, 56 },
  sizes_64 = { 8, 32, LC_SEGMENT_64, 72, 64, 80, 64 };

struct macho_file {
	struct scan *scan;
	const struct sizes *sizes;
	bool big;
	unsigned section_count;
	bool no_toc[MAX_SECTION + 1]; /* by section number, which starts at 1 */
};

static bool is_magic(uint64_t word)
{
	return word == MAGIC_32 || word == MAGIC_64;
}

static bool claims(struct cursor head)
{
	return is_magic(peek_le(&head, 0, 4)) || is_magic(peek_be(&head, 0, 4));
}

static void note_sections(struct macho_file *f, struct cursor segment)
{

	uint64_t left = peek(&segment, f->sizes->section_count_at, 4, f->big);

	cursor_take(&segment, f->sizes->segment);
	for (; left && !segment.overrun && f->section_count < MAX_SECTION; left--) {
		struct cursor section = cursor_split(&segment, f->sizes->section);

		f->no_toc[++f->section_count] =
		        peek(&section, f->sizes->section_flags_at, 4, f->big) & S_ATTR_NO_TOC;
	}
}

static struct symbol_class class_of(const struct macho_file *f, const struct cursor *symbol)
{
	uint64_t type = peek_le(symbol, 4, 1);
	uint64_t description = peek(symbol, 6, 2, f->big);
	struct symbol_class class = { .hidden = type & N_PEXT };

	if (type & N_TYPE) {
		class.binding = definition_binding(description & N_WEAK_DEF);
		if ((type & N_TYPE) == N_SECT && f->no_toc[peek_le(symbol, 5, 1)])
			class.optional = OPTIONAL_DARWIN_NO_TOC;
	} else if (peek(symbol, 8, f->sizes->word, f->big)) {
		class.binding = SYMBOL_COMMON;
		class.optional = OPTIONAL_DARWIN_COMMON;
	} else {
		class.binding = reference_binding(description & N_WEAK_REF);
	}
	return class;
}

static int read_symbols(const struct macho_file *f, struct cursor command)
{
	struct scan *s = f->scan;
	unsigned symbol_size = 8 + f->sizes->word;
	struct cursor table, strings;

	if (command.end < SYMTAB_COMMAND_SIZE)
		return arfs_damaged(s->err, command.origin,
		                    "the symbol table command is cut short");
	int rc = scan_part(s, peek(&command, 8, 4, f->big),
	                   peek(&command, 12, 4, f->big) * symbol_size, "the symbol table", &table);

	if (rc == 0)
		rc = scan_part(s, peek(&command, 16, 4, f->big), peek(&command, 20, 4, f->big),
		               "the string table", &strings);
	while (rc == 0 && cursor_left(&table)) {
		struct cursor symbol = cursor_split(&table, symbol_size);
		uint64_t name = peek(&symbol, 0, 4, f->big);
		uint64_t type = peek_le(&symbol, 4, 1);

		/* Offset 0 stands for no name, whatever the table holds there. */
		if (name && !(type & N_STAB) && type & N_EXT)
			rc = scan_add_from(s, strings, name, class_of(f, &symbol));
	}
	return rc;
}

static int read_macho(struct scan *s)
{
	bool big = is_magic(peek_be(&s->bytes, 0, 4));
	bool is_64bit = peek(&s->bytes, 0, 4, big) == MAGIC_64;
	struct macho_file f = { .scan = s, .sizes = is_64bit ? &sizes_64 : &sizes_32, .big = big };
	struct cursor header, commands = { 0 }, symtab = { 0 };

	scan_set_layout(s, f.sizes->word * 8, big);
	s->report->target.machine = (uint32_t)peek(&s->bytes, 4, 4, big);
	s->report->target.subtype = (uint32_t)peek(&s->bytes, 8, 4, big) & APPLE_SUBTYPE_MASK;
	int rc = scan_part(s, 0, f.sizes->header, "the file header", &header);

	if (rc == 0)
		rc = scan_part(s, header.end, peek(&header, 20, 4, big),
		               "the list of load commands", &commands);
	if (rc < 0)
		return rc;

	for (uint64_t left = peek(&header, 16, 4, big); left; left--) {
		uint64_t at = header.end + commands.pos;
		struct cursor command =
		        cursor_split(&commands, peek(&commands, commands.pos + 4, 4, big));
		uint64_t type = peek(&command, 0, 4, big);

		if (command.end < COMMAND_HEAD)
			return scan_damaged(s, at, "a load command is cut short");
		if (type == f.sizes->segment_command)
			note_sections(&f, command);
		else if (type == LC_SYMTAB && !symtab.end)
			symtab = command;
	}
	if (!symtab.end)
		return 0;
	return read_symbols(&f, symtab);
}

const struct object_reader macho_reader = { OBJECT_MACHO, "Mach-O object", claims, read_macho };
