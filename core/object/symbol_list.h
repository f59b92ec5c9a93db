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
	SYMBOL_LOCAL, /* a definition that no other object can use */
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

/* Values of symbol_class.fold that no symbol_fold() gives. */
enum {
	FOLD_UNSTATED,       /* a strong definition folds with none, and a COMDAT one with all */
	FOLD_WITH_ANY_GROUP, /* a COMDAT definition that folds with each other COMDAT one */
};

struct symbol_class {
	uint8_t binding;  /* enum symbol_binding */
	uint8_t optional; /* enum optional_symbol */
	bool hidden : 1;  /* not visible outside the program or shared library that it goes into */
	bool implied : 1; /* in no index, yet it satisfies references: `f`, where `f@@V2` is defined
	                   */
	bool emulated : 1; /* of the ARM64EC half of an OBJECT_HYBRID */
	/* A linker takes two strong or COMDAT definitions for one if this is equal and stated.  It
	 * stands for the signature of their group, or for their value. */
	uint32_t fold;
};

struct object_symbol {
	const char *name;
	size_t length;
	struct symbol_class class;
	uint32_t hash; /* symbol_hash() of the name; object_add_symbol() does not need it */
};

static inline bool symbol_is_defined(struct symbol_class class)
{
	return class.binding < SYMBOL_UNDEFINED;
}

static inline bool symbol_is_reference(struct symbol_class class)
{
	return class.binding == SYMBOL_UNDEFINED || class.binding == SYMBOL_WEAK_UNDEFINED;
}

/* Could a linker refuse it beside another definition? */
static inline bool symbol_can_clash(struct symbol_class class)
{
	return class.binding == SYMBOL_STRONG || (class.binding == SYMBOL_COMDAT && class.fold);
}

uint32_t symbol_hash(const char *name, size_t length);
/* A value for symbol_class.fold that stands for these bytes. */
uint32_t symbol_fold(const void *data, size_t size);

/* In a list of symbols this comes before each name and its NUL. */
struct symbol_head {
	uint32_t length, hash;
	struct symbol_class class;
} __attribute__((packed));

/* Takes the next symbol from a cursor over a list, whose bytes the name borrows.  Returns false at
 * the end. */
static inline bool object_next_symbol(struct cursor *symbols, struct object_symbol *symbol)
{
	if (!cursor_left(symbols))
		return false;
	const struct symbol_head *head = (const void *)(symbols->data + symbols->pos);

	/* Each head tells where the next one is, so a long list would wait on memory at every step.
	 */
	__builtin_prefetch((const char *)head + 1024);
	*symbol = (struct object_symbol){ (const char *)(head + 1), head->length, head->class,
		                          head->hash };
	symbols->pos += sizeof *head + head->length + 1;
	return true;
}

/* Appends to a list.  Here the name need not end in a NUL. */
void object_add_symbol(struct buf *symbols, const struct object_symbol *symbol);
