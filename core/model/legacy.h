/* legacy.h: the index entries of bodies that have left their places, where parsing the same bytes
 * would not give them back.  carry.h decides who gets them.
 *
 * A departed body's bytes are held until the next legacy_settle(), and only their hash after it, so
 * a commit leaves no old file open.  A legacy lasts until the archive is closed.  The journal
 * stores none: replay makes the same changes, and with them the same legacies.
 * Threads: as list.h. */
#pragma once

#include "core/model/list.h"

/* Entries, and the bytes that they stood for. */
struct legacy {
	struct symbols entries;
	struct symbols found; /* those that parsing gives too */
	uint64_t size, hash;
	uint8_t dialect_flags;
	bool illegible;
};

/* Call before the entry's body is replaced, removed or moved to another entry. */
void legacy_note_departure(struct member_list *list, struct entry *e);
/* Notes the present members that have one of these sizes too, for copies of them.  Sorts `sizes`.
 */
void legacy_note_members(struct slice *slice, uint64_t *sizes, size_t count);
/* Examines what has been noted, and lets go of its bytes.  Unreadable ones match nothing. */
void legacy_settle(struct member_list *list, struct slice *slice);
/* Could legacy_of_bytes() find anything, once all is settled? */
bool legacy_exists(const struct slice *slice);

/* Sets *out to the settled legacy of the bytes that the entry holds, or to NULL. */
MUST_CHECK int legacy_of_bytes(const struct member_list *list, const struct entry *e,
                               const struct legacy **out, struct arfs_error *err);
/* The settled legacy of the last body with entries in this place, if that was illegible. */
const struct legacy *legacy_of_place(const struct member_list *list, const struct entry *e);
void legacy_free(struct slice *slice);
