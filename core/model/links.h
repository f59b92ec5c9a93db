/* links.h: the order of a slice's entries and the origins of their contents, for core/model alone.
 * It costs memory only for the entries that an edit has touched, and for their neighbours. */
#pragma once

#include "core/model/entry.h"

/* Makes the ring of the slice's head and its library's members, which are entries. */
void links_open(struct slice *slice);
/* Frees every entry that links_new_entry() has made, too. */
void links_close(struct slice *slice);

/* An entry of all zeros but for the name, which is copied unless it is borrowed.  It has no
 * position. */
NEVER_NULL struct entry *links_new_entry(struct slice *slice, const char *name, bool borrows_name);
/* Takes such an entry out of the ring, and frees it. */
void links_free_entry(struct slice *slice, struct entry *e);
/* Puts the entry after `after`, wherever it was before. */
void links_move(struct slice *slice, struct entry *e, struct entry *after);
/* `origin` is what entry_origin() is to return. */
void links_set_origin(struct slice *slice, struct entry *e, const struct entry *origin);
