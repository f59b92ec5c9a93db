/* rename.h: giving the global symbols of one object other names.
 *
 * Renaming a library takes two passes.  object_survey() tells what a member's symbol list does not,
 * so that the caller can decide which names change and which members stay.  object_rename() then
 * gives the edits that make the new object.  No section or symbol gets another number, so
 * relocations and debug information need no work.
 *
 * The bytes are borrowed and never written.  Any thread may call. */
#pragma once

#include "core/object/object.h"
#include "core/object/rename_names.h"

#define DAMAGE_ADVICE "compile it again, or take it out of the inputs"

/* In a survey, the binding of `x` where an import defines `__imp_x`.  MinGW's linkers import `x`
 * through that pointer if nothing in the link defines it. */
#define SYMBOL_AUTO_IMPORT SYMBOL_INDEXED

/* Each fact comes with a text. */
enum object_fact {
	FACT_UNREFERENCED, /* what it holds that works with no reference to it: "a constructor" */
	FACT_INCURABLE,    /* a sentence about something that two copies would still share */
	FACT_FIXED_NAME,   /* a symbol that cannot be renamed */
	FACT_EXPORT,       /* a name that it exports a symbol under, as C spells it */
	FACT_FALLBACK,     /* "a=b": the linker takes symbol b if nothing defines a */
	FACT_MICROSOFT,    /* no text: it was compiled for Microsoft's linker, and not MinGW's */
};

struct object_survey {
	/* What it defines and refers to beyond its scan's symbols, as in symbol_list.h.  For a
	 * section X whose bounds a linker would define, it has __start_X and __stop_X as
	 * SYMBOL_LOCAL. */
	struct buf symbols;
	struct buf facts;           /* for survey_next_fact() */
	struct arfs_error *refusal; /* why the object cannot be renamed, and what to do; or NULL */
};

struct renaming {
	struct naming naming;
	bool for_microsoft; /* some member of the library has FACT_MICROSOFT */
	bool (*changes)(const void *context, struct name symbol);
	/* The same answer at less cost, for a symbol that a scan of the object lists. */
	bool (*changes_listed)(const void *context, struct name symbol);
	bool (*is_defined)(const void *context, struct name symbol); /* by some member */
	bool (*is_api)(const void *context, struct name name_in_c);
	const void *context;
};

/* `bytes` take the place of `removed` bytes at `at` of the object. */
struct object_edit {
	uint64_t at, removed;
	struct buf bytes;
};

#define MAX_OBJECT_EDITS 8

/* All zeros is ready for use.  object_rename() leaves the edits in order, with no overlap, and
 * leaves none if the object stays as it is. */
struct object_edits {
	struct object_edit items[MAX_OBJECT_EDITS];
	size_t count;
};

/* `unreadable` is the failure of a scan for all of the object's symbols, or NULL.  What is no
 * object has no facts.  The caller frees the result with object_survey_free(). */
NEVER_NULL struct object_survey *object_survey(struct cursor bytes,
                                               const struct arfs_error *unreadable);
/* Takes the next fact from a cursor over a survey's.  Returns false at the end. */
bool survey_next_fact(struct cursor *facts, enum object_fact *fact, struct name *text);
/* Accepts NULL. */
void object_survey_free(struct object_survey *survey);

/* For an object whose survey has no refusal. */
MUST_CHECK int object_rename(struct cursor bytes, const struct renaming *renaming,
                             struct object_edits *edits, struct arfs_error *err);
void object_edits_free(struct object_edits *edits);

static inline bool renaming_changes(const struct renaming *renaming, struct name symbol)
{
	return renaming->changes(renaming->context, symbol);
}
