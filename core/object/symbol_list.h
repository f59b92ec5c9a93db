/* symbol_list.h: a global symbol with its class, and lists of them.
 *
 * A list is a run of bytes with no pointers and no alignment, so it can be copied as it is.  It is
 * never stored, and never comes from a file.  Nothing here locks. */
#pragma once

#include "core/base/cursor.h"
#include "core/base/memory.h"

/* The strongest comes first. */
enum symbol_binding {
	SYMBOL_STRONG, /* a second definition is an error */
	SYMBOL_WEAK,
	SYMBOL_COMMON,
	SYMBOL_COMDAT,  /* the linker keeps one of any number of copies */
	SYMBOL_INDEXED, /* from no reader: only an index says that the member defines it */
	SYMBOL_UNDEFINED,
	SYMBOL_WEAK_UNDEFINED,
};

/* The sorts of definition that one archiver lists in its index and another does not. */
enum optional_symbol {
	OPTIONAL_NEVER = 0,                /* every archiver lists it */
	OPTIONAL_DARWIN_COMMON = 1 << 0,   /* Apple's ranlib lists it only with -c */
	OPTIONAL_DARWIN_NO_TOC = 1 << 1,   /* its section asks to be left out */
	OPTIONAL_WEAK_REFERENCE = 1 << 2,  /* a COFF weak external whose default is address 0 */
	OPTIONAL_WEAK_DEFINITION = 1 << 3, /* a COFF weak external with any other default */
	OPTIONAL_KEIL_GROUP = 1 << 4,      /* the hidden signature of a group of debug sections */
	OPTIONAL_TI_TENTATIVE = 1 << 5,    /* a common, tentative or load-time symbol in TI COFF */
	OPTIONAL_SDCC_ABS = 1 << 6,     /* ".__.ABS.", which the assembler puts into every module */
	OPTIONAL_SDCC_SKIPPED = 1 << 7, /* the same, on a line that sdar passes over */
};

struct symbol_class {
	uint8_t binding;  /* enum symbol_binding */
	uint8_t optional; /* enum optional_symbol */
	bool hidden;      /* not visible outside the program or shared library that it goes into */
};

struct object_symbol {
	const char *name;
	size_t length;
	struct symbol_class class;
};

static inline bool symbol_is_defined(struct symbol_class class)
{
	return class.binding != SYMBOL_UNDEFINED && class.binding != SYMBOL_WEAK_UNDEFINED;
}

/* Takes the next symbol from a cursor over a list, whose bytes the name borrows.  Returns false at
 * the end. */
bool object_next_symbol(struct cursor *symbols, struct object_symbol *symbol);
/* Appends to a list.  Here the name need not end in a NUL. */
void object_add_symbol(struct buf *symbols, const struct object_symbol *symbol);
