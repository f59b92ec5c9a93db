/* gcc_lto.h: the symbol tables that GCC puts into LTO objects, in ELF or COFF.  Private to object/.
 *
 * Where an object has such tables they replace its own symbol table, as they do for GCC's linker
 * plugin.  The reader of the outer format finds the sections, and this module reads them. */
#pragma once

#include "core/object/reader.h"

#define GCC_LTO_SECTION ".gnu.lto_.symtab"
/* GCC puts this common symbol into an object whose real symbols are in its LTO sections alone. */
#define GCC_LTO_SLIM "__gnu_lto_slim"

/* The records of one object's tables.  Borrows the object's bytes; all zeros is empty. */
struct gcc_lto {
	struct gcc_lto_symbol *symbols;
	size_t count, capacity;
	size_t tables;
	uint64_t size;
};

/* Reads a section whose name starts with GCC_LTO_SECTION. */
MUST_CHECK int gcc_lto_read(struct gcc_lto *lto, struct symbol_scan *s, uint64_t offset,
                            uint64_t size);
/* Adds the symbols that GCC's linker plugin would give to ar. */
MUST_CHECK int gcc_lto_report(struct gcc_lto *lto, struct symbol_scan *s);
void gcc_lto_free(struct gcc_lto *lto);
