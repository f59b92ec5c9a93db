/* macho.c: Mach-O, of either word size and byte order.
 *   header    0 magic   16 number of commands   20 their size;  28 bytes, or 32
 *   command   0 type   4 size;  LC_SYMTAB: 8 symbols   12 count   16 strings   20 their size
 *   symbol    0 name u32   4 type u8   5 section u8   6 description u16   8 value, one word */
#include "core/object/reader.h"

#define MAGIC_32 0xfeedfaceU
#define MAGIC_64 0xfeedfacfU

enum {
	LC_SYMTAB = 2,
	COMMAND_HEAD = 8,
	SYMTAB_COMMAND_SIZE = 24
};
enum {
	N_EXT = 0x01,
	N_TYPE = 0x0e,
	N_STAB = 0xe0,
	N_WEAK_DEF = 0x80
};

static bool is_magic(uint64_t word)
{
	return word == MAGIC_32 || word == MAGIC_64;
}

static bool claims(struct cursor head)
{
	return is_magic(peek_le(&head, 0, 4)) || is_magic(peek_be(&head, 0, 4));
}

static int read_symbols(struct scan *s, struct cursor command, unsigned word, bool big)
{
	struct cursor table, strings;
	int rc;

	if (command.end < SYMTAB_COMMAND_SIZE)
		return arfs_damaged(s->err, command.origin,
		                    "the symbol table command is cut short");
	if ((rc = scan_part(s, peek(&command, 8, 4, big), peek(&command, 12, 4, big) * (8 + word),
	                    "the symbol table", &table)) < 0 ||
	    (rc = scan_part(s, peek(&command, 16, 4, big), peek(&command, 20, 4, big),
	                    "the string table", &strings)) < 0)
		return rc;
	while (rc == 0 && cursor_left(&table)) {
		struct cursor symbol = cursor_split(&table, 8 + word);
		uint64_t name = peek(&symbol, 0, 4, big);
		uint64_t type = peek(&symbol, 4, 1, big);
		bool weak = peek(&symbol, 6, 2, big) & N_WEAK_DEF;
		bool defined = type & N_TYPE;
		bool common = !defined && peek(&symbol, 8, word, big);

		/* Offset 0 stands for no name, whatever the table holds there. */
		if (name && !(type & N_STAB) && type & N_EXT && (defined || common))
			rc = scan_add_from(s, strings, name, defined && !weak);
	}
	return rc;
}

static int read_macho(struct scan *s)
{
	bool big = is_magic(peek_be(&s->bytes, 0, 4));
	bool wide = peek(&s->bytes, 0, 4, big) == MAGIC_64;
	struct cursor header, commands;
	int rc;

	s->report->traits.flags = (wide ? OBJECT_64BIT : 0) | (big ? OBJECT_BIG_ENDIAN : 0);
	if ((rc = scan_part(s, 0, wide ? 32 : 28, "the file header", &header)) < 0 ||
	    (rc = scan_part(s, header.end, peek(&header, 20, 4, big), "the list of load commands",
	                    &commands)) < 0)
		return rc;
	for (uint64_t left = peek(&header, 16, 4, big); left; left--) {
		uint64_t at = header.end + commands.pos;
		struct cursor command =
		        cursor_split(&commands, peek(&commands, commands.pos + 4, 4, big));

		if (command.end < COMMAND_HEAD)
			return scan_damaged(s, at, "a load command is cut short");
		if (peek(&command, 0, 4, big) == LC_SYMTAB)
			return read_symbols(s, command, wide ? 8 : 4, big);
	}
	return 0;
}

const struct object_reader macho_reader = { OBJECT_MACHO, "Mach-O object", claims, read_macho };
