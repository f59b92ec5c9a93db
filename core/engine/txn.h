/* txn.h: making edits.  An edit is a short list of changes (list.h), which the journal takes as one
 * record before they are applied to the members.  So what a caller sees never runs ahead of what a
 * replay would find, and an edit that fails has changed nothing.
 *
 * The first edit starts the journal, and a commit (commit.h) or a discard ends it.
 * Threads: as arfs.h. */
#pragma once

#include "core/disk/identity.h"
#include "core/engine/arfs.h"

/* All or nothing.  Refuses what passes the limits on members and their sizes. */
MUST_CHECK int arfs_apply(struct arfs *a, const struct change *changes, size_t count,
                          struct arfs_error *err);
/* Makes a new entry after `after` (NULL: slice_place_for()), having checked the name, and applies
 * `fill`, a CHANGE_DATA or CHANGE_LINK, to it.  `out` may be NULL. */
MUST_CHECK int arfs_add(struct arfs *a, struct slice *slice, const char *name,
                        const struct entry *after, struct change fill, const struct entry **out,
                        struct arfs_error *err);

/* Starts the journal and guards the archive against other writers.  arfs_apply() does this by
 * itself; call it before writing bytes to the journal's data file. */
MUST_CHECK int arfs_begin_edits(struct arfs *a, struct arfs_error *err);
/* Do the members differ from those on disk?  Edits that were undone do not count. */
bool arfs_is_edited(const struct arfs *a);

/* For a commit.  Before the rename: tells the active journal that the file with this identity has
 * all the edits, but for the files that are withheld (withhold.h). */
MUST_CHECK int txn_note_commit(struct arfs *a, const struct identity *next, struct arfs_error *err);
/* Once the rename is on disk: ends the journal, or goes on with one for those files. */
MUST_CHECK int txn_end_commit(struct arfs *a, struct arfs_error *err);
/* Finishes a commit that failed after its rename.  Nothing can be journaled until it has.  If that
 * commit was a conflict, this is where it ends with ESTALE. */
MUST_CHECK int arfs_finish_commit(struct arfs *a, struct arfs_error *err);
/* Drops the journal for good.  The entries keep their edits: reopen the archive to be rid of them.
 */
MUST_CHECK int arfs_discard(struct arfs *a, struct arfs_error *err);
