/* carry.h: index entries that arfs cannot derive from a member's bytes.  One rule holds for every
 * command, because every edit goes through list_apply() and every index through index.h:
 *
 *   1. Entries go along with their bytes: through a move, a rename, a rebuild of the index, a copy
 *      into another archive, and a removal that is followed by writing the same bytes again.
 *   2. Other unreadable bytes in the same position take over the entries, with a warning.
 *   3. What may be an object and has no entries to take over is stored, with a warning.
 *
 * orphans.h remembers what that takes.  Warnings go to the notifier of the list.
 * Threads: as list.h. */
#pragma once

#include "core/model/list.h"

enum legibility {
	LEGIBLE,           /* parsing gave all its symbols */
	ILLEGIBLE_OBJECT,  /* an object, of which parsing gave some symbols or none */
	ILLEGIBLE_UNKNOWN, /* nothing that arfs recognises, which is not to say no object */
};

/* What parsing made of one member. */
struct symbol_reading {
	struct entry *entry;
	enum legibility legibility;
	struct symbols found;
	const char *reason; /* for ILLEGIBLE_OBJECT */
	bool written;       /* the index on disk was not made from these bytes */
};

/* Gives each member its entries by the rule above, and warns.  `among_objects` says that the slice
 * is a library, where a file of an unknown kind is likely to be an object too. */
MUST_CHECK int carry_resolve(struct member_list *list, struct slice *slice,
                             const struct symbol_reading *readings, size_t count,
                             bool among_objects, struct arfs_error *err);
/* For an index that is to be dropped, and has not been loaded: warns if arfs could not make it
 * again. */
void carry_warn_of_drop(struct member_list *list, struct slice *slice);
