/* object.h: from a member's bytes to its global symbols and the machine that it is for.
 *
 * A reader reports every global symbol with its class, and the list for an archive's index is a
 * filter over those.  A scan that succeeds has seen all of the object's symbols: where some cannot
 * be known it fails, so that "defines nothing" is never a guess.
 *
 * The bytes are borrowed, never written, and need no alignment.  Any thread may call. */
#pragma once

#include "core/base/cursor.h"
#include "core/base/memory.h"
#include "core/base/symbols.h"
#include "core/object/target.h"

/* object_identify() looks no further than this. */
#define OBJECT_MAGIC_SIZE 64

/* What the leading bytes claim to be. */
enum object_kind object_identify(struct cursor head);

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

/* All zeros is ready for use.  object_scan() empties the lists first, so a report can be reused.
 * A list of names holds NUL-terminated names, one after the other, in the object's order. */
struct object_report {
	/* The caller sets these. */
	bool want_strength, want_symbols;

	struct object_traits traits;
	struct object_target target;
	/* What any archiver would index. */
	struct buf names;
	uint32_t count;
	/* Those of `names` that an index may lack, and one enum optional_symbol byte for each. */
	struct buf optional_names, optional_sorts;
	uint32_t optional;
	/* With `want_strength`: those of `names` that are SYMBOL_STRONG and not optional. */
	struct buf strong_names;
	uint32_t strong;
	/* With `want_symbols`: every global symbol, for object_next_symbol().  It may be copied. */
	struct buf symbols;
};

/* Fills the report.  What is no object gives OBJECT_NONE and success.  What claims to be one but
 * cannot be read in full fails, with traits.kind set to the claim:
 *   ENOTSUP  for a form that arfs cannot read.  The lists hold what is known for certain, which is
 *            usually nothing.
 *   EBADMSG  for damage.  The lists are empty. */
MUST_CHECK int object_scan(struct cursor bytes, struct object_report *report,
                           struct arfs_error *err);
/* Takes the next symbol from a cursor over report.symbols.  Returns false at the end. */
bool object_next_symbol(struct cursor *symbols, struct object_symbol *symbol);
/* Appends a symbol to such a list. */
void object_add_symbol(struct buf *symbols, const char *name, struct symbol_class class);
/* The set of enum optional_symbol that occur in the report. */
unsigned object_optional_sorts(const struct object_report *report);
/* Removes the optional symbols of these sorts from `names`.  Call it once for each scan. */
void object_omit(struct object_report *report, unsigned sorts);
void object_report_free(struct object_report *report);
