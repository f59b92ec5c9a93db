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
#include "core/object/symbol_list.h"
#include "core/object/target.h"

/* object_identify() looks no further than this. */
#define OBJECT_MAGIC_SIZE 64

/* What the leading bytes claim to be. */
enum object_kind object_identify(struct cursor head);

/* All zeros is ready for use.  object_scan() empties the lists first, so a report can be reused.
 * A list of names holds NUL-terminated names, one after the other, in the object's order. */
struct object_report {
	/* The caller sets these, to choose what goes into `symbols`. */
	bool want_strength; /* the definitions that can clash */
	bool want_symbols;  /* every global symbol */
	bool want_locals;   /* the local definitions, but for an assembler's labels */
	bool want_exports;  /* of an ELF shared library, read the dynamic symbols instead */
	bool skip_names;    /* the lists of names are not needed, and stay empty */

	struct object_traits traits;
	struct object_target target;
	bool linked;   /* it is a shared library or a program */
	bool stripped; /* it has code or data, and no symbol table */
	/* What any archiver would index. */
	struct buf names;
	uint32_t count;
	uint32_t emulated; /* how many of them, the last, are of an OBJECT_HYBRID's ARM64EC half */
	/* Those of `names` that an index may lack, and one enum optional_symbol byte for each. */
	struct buf optional_names, optional_sorts;
	uint32_t optional;
	/* As in symbol_list.h. */
	struct buf symbols;
};

/* Fills the report.  What is no object gives OBJECT_NONE and success.  What claims to be one but
 * cannot be read in full fails, with traits.kind set to the claim, and with as much of `target` as
 * the header states.  So OBJECT_MAGIC_SIZE bytes tell the machine of any native object.
 *   ENOTSUP  for a form that arfs cannot read.  The lists hold what is known for certain, which is
 *            usually nothing.
 *   EBADMSG  for damage.  The lists are empty. */
MUST_CHECK int object_scan(struct cursor bytes, struct object_report *report,
                           struct arfs_error *err);
/* The set of enum optional_symbol that occur in the report. */
unsigned object_optional_sorts(const struct object_report *report);
/* Removes the optional symbols of these sorts from `names`.  Call it once for each scan. */
void object_omit(struct object_report *report, unsigned sorts);
void object_report_free(struct object_report *report);
