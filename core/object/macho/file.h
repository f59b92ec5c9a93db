/* file.h: walks a Mach-O file of either word size and byte order.  It borrows the bytes, allocates
 * nothing, and reads nothing outside them.  Each `at` counts from the start of the file.
 *   header    0 magic   4 CPU   8 subtype   12 file type   16 commands   20 their size   24 flags
 *   command   0 type   4 size;  LC_SYMTAB: 8 symbols   12 count   16 strings   20 their size
 *   segment   48 number of sections, or 64 if 64-bit;  their headers start at 56, or 72
 *   section   0 name   16 segment's name   32 address and size, a word each, then u32s: offset,
 *             alignment, relocations, their count, flags;  68 bytes, or 80
 *   symbol    0 name u32   4 type u8   5 section u8   6 description u16   8 value, one word */
#pragma once

#include "core/object/bytes.h"

enum {
	MH_OBJECT = 1,
	LC_SEGMENT = 0x01,
	LC_SYMTAB = 0x02,
	LC_SEGMENT_64 = 0x19,
};
enum {
	N_EXT = 0x01,
	N_TYPE = 0x0e, /* a mask, under which 0 is undefined or common */
	N_ABS = 0x02,
	N_INDR = 0x0a,
	N_SECT = 0x0e,
	N_PEXT = 0x10,
	N_STAB = 0xe0,
	N_WEAK_REF = 0x40,
	N_WEAK_DEF = 0x80,
};

struct macho_file {
	struct cursor bytes;
	bool big_endian;
	unsigned word; /* 4 or 8 */
	uint32_t cpu, subtype, type, flags;
	struct cursor commands; /* the load commands, each of which is known to be whole */
	struct cursor symtab;   /* the first LC_SYMTAB, or empty */
};

struct macho_command {
	uint32_t type;
	struct cursor bytes; /* all of it, from the type on */
};

struct macho_section {
	struct name name, segment;
	uint64_t size;
	uint32_t offset, relocations, relocation_count, flags;
};

/* A place among the sections of all segments.  Start with { .commands = file->commands }. */
struct macho_sections {
	struct cursor commands, headers;
};

struct macho_symbols {
	struct cursor table, strings;
	uint32_t count;
};

struct macho_symbol {
	uint64_t at;
	uint32_t name; /* for name_in_table(); 0 stands for no name */
	uint8_t type, section;
	uint16_t description;
	uint64_t value;
};

bool macho_has_magic(struct cursor head);
/* Checks the header and the commands.  The fields up to `flags` are set even if it fails. */
MUST_CHECK int macho_open(struct macho_file *file, struct cursor bytes, struct arfs_error *err);
/* Takes the next command from a copy of file->commands.  Returns false at the end. */
bool macho_next_command(const struct macho_file *file, struct cursor *commands,
                        struct macho_command *command);
/* Sections are numbered from 1, in this order. */
bool macho_next_section(const struct macho_file *file, struct macho_sections *place,
                        struct macho_section *section);
/* A file with no LC_SYMTAB has no symbols. */
MUST_CHECK int macho_open_symbols(const struct macho_file *file, struct macho_symbols *symbols,
                                  struct arfs_error *err);
struct macho_symbol macho_symbol(const struct macho_file *file, const struct macho_symbols *symbols,
                                 uint32_t number);
