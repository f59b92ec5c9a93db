/* clashes.h: finding the strong symbols that more than one member defines.
 *
 * Add the members in link order, then call clashes_finish() and read `found`.  Weak, common and
 * COMDAT definitions never clash.  The finder borrows the symbol lists until it is freed, and never
 * looks at what stands for a member.  Nothing here locks. */
#pragma once

#include "core/base/hash.h"
#include "core/object/object.h"

struct clash_definer {
	const void *member; /* as given to clashes_add() */
	struct object_symbol symbol;
	struct clash_definer *next; /* in link order */
};

struct clash {
	struct clash_definer first;
	struct clash_definer *last;
	uint64_t realm;
	size_t position; /* of the first definition, among all strong ones */
};

/* All zeros is an empty finder. */
struct clashes {
	struct clash **found; /* each has at least two definers */
	size_t count, capacity;
	struct table by_name;
	struct arena arena;
};

/* `symbols` is a cursor over a copy of object_report.symbols, and `realm` is from realm_of(). */
void clashes_add(struct clashes *c, const void *member, uint64_t realm, struct cursor symbols);
/* The same for a copy of object_report.strong_names. */
void clashes_add_strong(struct clashes *c, const void *member, uint64_t realm,
                        struct symbols strong);
/* Puts `found` into the order of the first definitions. */
void clashes_finish(struct clashes *c);
void clashes_free(struct clashes *c);
