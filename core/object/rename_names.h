/* rename_names.h: what a symbol's name means, and what it becomes.
 *
 * A new name depends on nothing but the old one, the prefix and the platform.  So all members
 * agree on it, and a section or a directive that quotes a name can be renamed with no table of
 * pairs.  Any thread may call. */
#pragma once

#include "core/object/bytes.h"
#include "core/object/target.h"

#define MAX_PREFIX_LENGTH 64

/* What a platform adds to the name that C gives a symbol. */
enum spelling {
	SPELLING_PLAIN,    /* ELF and wasm: f, f@VERSION, f@@VERSION */
	SPELLING_MACHO,    /* _f */
	SPELLING_COFF,     /* f, f@@8, __imp_f */
	SPELLING_COFF_X86, /* _f, _f@4, @f@4, __imp__f */
};

struct naming {
	enum spelling spelling;
	const char *prefix; /* borrowed */
	char suffix[MAX_PREFIX_LENGTH + sizeof "..18446744073709551615"];
};

enum spelling spelling_of(const struct object_target *target);
/* The part of `symbol` that is left without the platform's additions. */
struct name spelling_in_c(enum spelling spelling, struct name symbol);
/* A COFF reference to `__imp_f` reaches `f` if nothing defines the pointer.  Returns that `f`, or
 * an empty name for any other symbol. */
struct name spelling_import_target(enum spelling spelling, struct name symbol);

bool name_is_identifier(struct name name);
/* `prefix` is an identifier of at most MAX_PREFIX_LENGTH bytes. */
struct naming naming_for(enum spelling spelling, const char *prefix);
/* Appends the new name of `symbol`, with no terminator. */
void naming_add(const struct naming *naming, struct name symbol, struct buf *out);

/* The functions below take a name as C spells it. */

/* Compilers make helpers for a variable or a class, such as its guard or its metaclass.  Appends
 * the name of what this one serves, or returns false if it is no such helper. */
bool name_add_owner(struct name name, struct buf *out);
/* Is it an object's own pointer to another symbol, or its default for one?  Those are never API. */
bool name_is_indirection(struct name name);
/* Do a runtime library and all objects have to agree on this symbol, so that it keeps its name?
 * `is_strong` says whether an input has a definition that allows no second one. */
bool name_is_shared(struct name name, bool is_strong);
