/* journal.h: the edits that are not yet committed, kept so that a crash does not lose them.
 *
 * A journal owns two files in the sidecar directory, which it borrows: the log (log.h), and the
 * data file (datafile.h) with the bytes of written members.  It starts with journal_begin() or
 * journal_resume(), takes appends and syncs in any order, and ends with journal_drop().
 *
 * J1  Each record's checksum continues from the one before; replay ends at the first mismatch.
 * J2  journal_sync() succeeds only when every earlier record is on disk, with its data and the
 *     archive that it applies to.
 * J3  Data that was never synced is checked at replay, which ends before the first bad record.
 * J4  A journal is replayed only onto the archive that its header identifies.
 * J5  Linux drops what a failed sync could not write, and lets the next one succeed.  So after a
 *     failure nothing is synced or committed until all has been written again and checked.
 * J6  A mount replays it only where its origin (origin.h) is the one that it has recorded.
 * J7  Files that are removed while open are put back before the next record, sync or commit.
 * J8  Only an active journal takes edits.
 * J9  What a commit leaves out is in a second log, for the new archive, before that is renamed into
 *     place.  So whichever archive a crash leaves, there is a log for it.
 *
 * Threads: nothing here locks, so the caller serialises all calls. */
#pragma once

#include "core/journal/datafile.h"
#include "core/journal/log.h"

struct journal;

enum journal_state {
	JOURNAL_IDLE,
	JOURNAL_ACTIVE,   /* there are edits, whether or not there was room for the files */
	JOURNAL_OBSOLETE, /* a commit or a discard has ended it, and that is not yet durable */
};

/* Idle, and with no files. */
NEVER_NULL struct journal *journal_new(struct sidecar *sidecar);
/* Accepts NULL.  Syncs nothing, and leaves an active journal's files for the next open. */
void journal_close(struct journal *j);

enum journal_state journal_state(const struct journal *j);
bool journal_is_active(const struct journal *j);
bool journal_is_obsolete(const struct journal *j);
/* NULL until the files have been made. */
struct datafile *journal_datafile(const struct journal *j);
bool journal_has_files(const struct journal *j);
/* How many bytes the log holds. */
uint64_t journal_log_size(const struct journal *j);

/* Starting. */

/* Makes an idle journal active, in memory alone, so that this works on a full disk. */
void journal_begin(struct journal *j, const struct log_header *header);
/* Makes an idle journal active with the files that a crash left.  Replay the log, and then call
 * journal_resume_at() with the end of the last record that was used, which cuts off the rest. */
MUST_CHECK int journal_resume(struct journal *j, const struct log_reader *log,
                              const struct log_summary *summary, struct arfs_error *err);
MUST_CHECK int journal_resume_at(struct journal *j, struct log_position end, uint64_t log_size,
                                 struct arfs_error *err);

/* Writing.  None of this syncs. */

enum when_full {
	FULL_FAILS,
	FULL_WAITS, /* the record joins the backlog, which is written once there is room */
};

/* Adds one record, or nothing.  The payload starts with an enum record_type. */
MUST_CHECK int journal_append(struct journal *j, const struct buf *payload, enum when_full full,
                              struct arfs_error *err);
/* Makes the files if need be, and writes the backlog. */
MUST_CHECK int journal_flush(struct journal *j, struct arfs_error *err);
/* Are there records in the backlog, which the death of the process would lose? */
bool journal_has_waiting(const struct journal *j);
/* Says that another file with the same bytes has become the archive (J6). */
void journal_note_new_archive(struct journal *j);

/* Making it durable. */

MUST_CHECK int journal_sync(struct journal *j, struct arfs_error *err);
/* Records that SIDECAR_BASE is a whole copy of the archive.  Edits that were synced depend on it
 * once another program may write, so in that case it is synced too. */
MUST_CHECK int journal_note_snapshot(struct journal *j, uint64_t hash, struct arfs_error *err);
/* Says that a replay has found SIDECAR_BASE whole, and applies the edits to it. */
void journal_use_snapshot(struct journal *j);
/* J9.  Writes and syncs SIDECAR_NEXT, a log for SIDECAR_NEW that has one edit and shares the data
 * file.  With a `header` of NULL, sees to it that there is none. */
MUST_CHECK int journal_write_successor(struct journal *j, const struct log_header *header,
                                       const struct buf *edit, struct arfs_error *err);
/* Writes and syncs the commit record: a file with this identity holds all the edits. */
MUST_CHECK int journal_note_commit(struct journal *j, const struct identity *next,
                                   struct arfs_error *err);
/* Gives back the space of superseded data if there is much of it, or if less than `needed` bytes
 * are free. */
void journal_reclaim(struct journal *j, uint64_t needed);

/* Repair. */

/* Have the files been removed or replaced, so that no replay would find them? */
bool journal_is_lost(const struct journal *j);
/* J7.  Does nothing unless the journal is lost. */
MUST_CHECK int journal_restore(struct journal *j, struct arfs_error *err);
/* J7 and J5.  Fails with EIO if the disk has lost part of an edit. */
MUST_CHECK int journal_repair(struct journal *j, struct arfs_error *err);

/* Ending. */

/* Says that a file with all the edits has been renamed into place. */
void journal_set_obsolete(struct journal *j);
bool journal_has_successor(const struct journal *j);
/* J9.  Makes SIDECAR_NEXT the log, once the archive's rename is on disk.  A journal that has
 * written that file becomes active with it; after a crash, read the log anew. */
MUST_CHECK int journal_succeed(struct journal *j, struct arfs_error *err);

enum drop_mode {
	DROP_DURABLY,
	DROP_COMMITTED, /* no sync: should the log come back, its commit record makes it harmless */
};

/* Removes the log, and makes the journal idle; journal_clean_up() does the rest.  If the log has
 * gone but might come back, this fails and leaves the journal obsolete. */
MUST_CHECK int journal_drop(struct journal *j, enum drop_mode mode, struct arfs_error *err);
/* Removes the sidecar directory, if the log has gone for good. */
void journal_clean_up(struct journal *j);
