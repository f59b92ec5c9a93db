/* journal.h: the log of edits that are not yet committed.  docs/journal.md has the byte layout.
 *
 * J1  Each record's checksum continues from the one before; replay ends at the first mismatch.
 * J2  journal_sync() succeeds only when every earlier record is on disk, with its data and the
 *     archive that it applies to.
 * J3  Data that was never synced is checked at replay, which ends before the first bad piece.
 * J4  A journal is replayed only onto the archive that its header identifies.
 * J5  Linux drops what a failed sync could not write, and lets the next one succeed.  So after a
 *     failure nothing is synced or committed until all has been written again and checked.
 * J6  A mount replays it only where its origin (origin.h) is the one that it has recorded.
 * J7  Files that are removed while open are put back before the next record, sync or commit.
 *
 * A journal borrows its archive file.  Threads: as arfs.h. */
#pragma once

#include "core/base/cursor.h"
#include "core/disk/identity.h"
#include "core/disk/sidecar.h"
#include "core/journal/datafile.h"

/* Each version adds to the one before.  A new one needs a name here, a line in
 * journal_version_has() for each new record, and a set of journals in tests/e2e/journal-vN. */
enum journal_version {
	JOURNAL_FIRST = 1,
	JOURNAL_WITH_ORIGIN = 2,
	JOURNAL_VERSION = JOURNAL_WITH_ORIGIN, /* the one that is written */
};

#define JOURNAL_HEADER_SIZE 80
#define JOURNAL_FRAME_SIZE 12

/* The first byte of a record's payload. */
enum record_type {
	RECORD_EDIT = 1,       /* changes; see record.h */
	RECORD_SYNCED = 2,     /* all data of earlier records was on disk when this was written */
	RECORD_COMMITTING = 3, /* the identity of the file about to be renamed into place */
	RECORD_SAVED = 4,      /* the hash of SIDECAR_BASE */
	RECORD_ORIGIN = 5,     /* J6; the last one counts */
};

struct journal_header {
	enum journal_version version; /* journal_begin() sets it */
	struct identity archive;
	char dialect[17];
	/* The options that the edits were made under. */
	uint8_t index, deterministic, compress, backup;
};

struct journal {
	struct sidecar sidecar;
	struct journal_header header;
	bool begun;         /* there are edits, whether or not the files could be made */
	bool superseded;    /* a commit has replaced it, and it has yet to be removed */
	bool names_synced;  /* the directory, its files and the archive are sure to be found */
	bool promised;      /* a sync has succeeded, in this process or an earlier one */
	bool has_copy;      /* SIDECAR_BASE is in use */
	bool waiting;       /* the backlog holds a record that has been accepted */
	bool origin_due;    /* the log has yet to record the present origin */
	bool loss_reported; /* J7 has failed, and the user has been told */
	bool sync_failed;   /* J5 */
	int log;            /* or -1 */
	struct datafile *datafile; /* NULL while log is -1 */
	uint64_t end, synced_end, reserved_end, checksum;
	struct buf backlog; /* framed records that there has been no room for */
	uint32_t next_id;
	char *conflict; /* what to tell of the conflict file that has superseded it, or NULL */
};

/* May a log of that version hold such a record?  A replayed log keeps its version. */
bool journal_version_has(enum journal_version version, enum record_type type);

void journal_init(struct journal *j, const struct arfile *arfile, bool mounted);
/* Starts an empty journal in memory.  Ids from `first_id` on are free. */
void journal_begin(struct journal *j, const struct journal_header *header, uint32_t first_id);
/* Makes the files if need be, and writes the backlog. */
MUST_CHECK int journal_flush(struct journal *j, struct arfs_error *err);
/* Adds one record, or nothing.  With `can_wait`, a record that meets a full disk joins the backlog,
 * and the result is 1. */
MUST_CHECK int journal_append(struct journal *j, const struct buf *payload, bool can_wait,
                              struct arfs_error *err);
/* Are there records in the backlog, which the death of the process would lose? */
bool journal_has_waiting(const struct journal *j);
MUST_CHECK int journal_sync(struct journal *j, struct arfs_error *err);
/* Have the files been removed or replaced, so that no replay would find them? */
bool journal_is_lost(const struct journal *j);
/* J7.  Does nothing unless the journal is lost. */
MUST_CHECK int journal_restore(struct journal *j, struct arfs_error *err);
/* J7 and J5.  Fails with EIO if the disk has lost part of an edit. */
MUST_CHECK int journal_repair(struct journal *j, struct arfs_error *err);
/* Records that SIDECAR_BASE is a whole copy of the archive.  Edits that were synced depend on it
 * once another program may write, so in that case it is synced too. */
MUST_CHECK int journal_note_copy(struct journal *j, uint64_t hash, struct arfs_error *err);
/* Gives back the space of superseded data if there is much of it, or if less than `needed` bytes
 * are free. */
void journal_reclaim(struct journal *j, uint64_t needed);
/* Makes it durable that a file with this identity holds all the edits. */
MUST_CHECK int journal_announce(struct journal *j, const struct identity *next,
                                struct arfs_error *err);
/* Removes the log; journal_clean_up() does the rest.  `for_good` also syncs that, which a journal
 * needs unless it was announced. */
MUST_CHECK int journal_drop(struct journal *j, bool for_good, struct arfs_error *err);
/* Removes the directory, if the log has gone. */
void journal_clean_up(struct journal *j);
void journal_close(struct journal *j);

/* Reading a log. */
struct journal_reader {
	struct window window;
	uint64_t at, checksum; /* after the record last read */
};

/* Opens the log and reads its header.  Returns 0 where there is none, or only the torn start of
 * one, and 1 where there is.  The caller closes the reader in either case. */
MUST_CHECK int journal_open(struct journal *j, struct journal_reader *r, struct arfs_error *err);
/* Returns 1 with the next payload, valid until the next call, or 0 where the valid records end. */
MUST_CHECK int journal_read(struct journal_reader *r, struct cursor *payload,
                            struct arfs_error *err);
void journal_reader_close(struct journal_reader *r);
struct identity journal_take_identity(struct cursor *c);
