/* change.h: every edit is a short list of changes, which the journal takes as one record and which
 * are then applied.  Replay applies the same changes with the same code.
 * Threads: as arfs.h. */
#pragma once

#include "core/engine/arfs.h"

/* Journals store these values. */
enum change_kind {
	CHANGE_PLACE = 1, /* put the entry after `other`, which may be the part's head */
	CHANGE_DATA = 2,  /* fill it with `data`, taking a reference, and `attrs` */
	CHANGE_ATTRS = 3,
	CHANGE_SWAP = 4,  /* exchange its body with that of `other` */
	CHANGE_CLEAR = 5, /* make it vacant */
	CHANGE_LINK = 6,  /* thin: fill it with the file of its name, of `data.size`, and `attrs` */
	CHANGE_OWN = 7,   /* thin: set owns_file */
	/* A shell closes one descriptor of `> file` before the first write.  The truncation must
	 * survive a crash from then on, yet must not be committed if the writing goes on.  So it
	 * takes effect only if the journal ends without CHANGE_DATA or CHANGE_RESUMED after it. */
	CHANGE_EMPTIED = 8,
	CHANGE_RESUMED = 9,
};

struct change {
	enum change_kind kind;
	struct entry *entry, *other;
	struct extent data; /* in a journaled archive: empty, or from the journal's data file */
	struct attrs attrs;
};

/* A vacant entry that is in no list until a CHANGE_PLACE.  The name is copied, not checked. */
struct entry *archive_new_entry(struct arfs *a, struct slice *slice, const char *name);
/* The entry that a new member of this name goes after: the last, unless the dialect has an order.
 */
struct entry *archive_place_for(struct slice *slice, const char *name);
/* All or nothing.  Refuses what passes the limits on members and their sizes. */
MUST_CHECK int arfs_apply(struct arfs *a, const struct change *changes, size_t count,
                          struct arfs_error *err);
/* Makes a new entry after `after` (NULL: archive_place_for()), having checked the name, and applies
 * `fill`, a CHANGE_DATA or CHANGE_LINK, to it.  `out` may be NULL. */
MUST_CHECK int arfs_add(struct arfs *a, struct slice *slice, const char *name, struct entry *after,
                        struct change fill, struct entry **out, struct arfs_error *err);

/* Can the dialect store a member of this name, or of this size? */
MUST_CHECK int archive_check_name(const struct slice *slice, const char *name,
                                  struct arfs_error *err);
MUST_CHECK int archive_check_size(const struct arfs *a, const struct entry *e, uint64_t size,
                                  struct arfs_error *err);

/* Starts the journal and guards the archive against other writers.  arfs_apply() does this by
 * itself; call it before staging bytes in the journal's data file. */
MUST_CHECK int arfs_begin_edits(struct arfs *a, struct arfs_error *err);
/* Do the members differ from those on disk?  Edits that were undone do not count. */
bool arfs_is_edited(const struct arfs *a);

/* For replay: applies one change in memory, with no checks. */
void change_apply(struct arfs *a, const struct change *c);
