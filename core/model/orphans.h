/* orphans.h: the index entries of content that was removed or replaced, where parsing the same
 * bytes would not give them back.  This module remembers them, and carry.h decides who inherits
 * them.
 *
 * The old bytes are held until the next orphans_examine(), and only their hash after it, so a
 * commit leaves no old file open.  Orphans last until the list is closed.  The journal stores
 * none: replay makes the same changes, and with them the same orphans.
 *
 * Threads: as list.h. */
#pragma once

#include "core/model/list.h"

/* The index entries of one departed member, and the bytes that they stood for. */
struct orphans {
	struct symbols entries;
	struct symbols found; /* those that parsing gives too */
	uint64_t size, hash;
	uint8_t dialect_flags;
};

/* Call before the entry's content is replaced, removed or moved to another entry. */
void orphans_note_departure(struct member_list *list, const struct entry *e);
/* Also notes the live members of these sizes, since there may be copies of them.  Sorts `sizes`. */
void orphans_note_members(struct slice *slice, uint64_t *sizes, size_t count);
/* Parses what has been noted, and lets go of its bytes.  Bytes that cannot be read match nothing.
 */
void orphans_examine(struct member_list *list, struct slice *slice);
/* Could orphans_of_bytes() find anything after a orphans_examine()? */
bool orphans_exists(const struct slice *slice);

/* Sets *out to the orphans of the bytes that the entry holds, or to NULL. */
MUST_CHECK int orphans_of_bytes(const struct member_list *list, const struct entry *e,
                                const struct orphans **out, struct arfs_error *err);
/* The orphans of the last indexed content that this entry had, if that was illegible; else NULL. */
const struct orphans *orphans_of_position(const struct member_list *list, const struct entry *e);
/* Must the entry stay allocated for this module's sake? */
bool orphans_refers_to(const struct slice *slice, const struct entry *e);
void orphans_free(struct slice *slice);
