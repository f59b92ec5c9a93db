/* file.h: finds the outermost blocks of an LLVM bitcode file.  It borrows the bytes.
 *
 * Since LLVM 5 a file usually carries a ready symbol table, made of little-endian 32-bit words, in
 * which a string is an offset and a length in the string table:
 *   header   0 version   4 producer   16 number of modules   20 offset of the COMDATs
 *            28 offset of the symbols   32 their count   44 target triple   60 COFF linker options
 *   COMDAT   0 name;  from version 3: 8 selection;  8 or 12 bytes
 *   symbol   0 name   16 COMDAT number   20 flags;  24 bytes
 * For Apple's targets a wrapper comes first, with the offset of the bitcode at 8, its size at 12.
 */
#pragma once

#include "core/object/bitcode/bitstream.h"

struct bitcode_module {
	struct bit_block block;
	struct cursor strings; /* empty before LLVM 5 */
};

/* Its blocks point to `budget`, so it must not be moved. */
struct bitcode_file {
	struct bitcode_module *modules;
	size_t count, capacity;
	size_t with_strings;             /* how many of the modules have met their string table */
	struct bit_block identification; /* all zeros if there is none */
	struct cursor table;             /* empty unless it is of a known version, and covers all */
	struct cursor table_strings;
	uint64_t budget;
};

bool bitcode_has_magic(struct cursor head);
/* Close the file even if this fails. */
MUST_CHECK int bitcode_open(struct bitcode_file *file, struct cursor bytes, struct arfs_error *err);
void bitcode_close(struct bitcode_file *file);
/* The string that stands at `offset` of a record of the symbol table; overrun if it is not there.
 */
struct cursor bitcode_string(const struct bitcode_file *file, const struct cursor *record,
                             uint64_t offset);
