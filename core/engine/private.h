/* private.h: the inside of an open archive, for core/engine alone. */
#pragma once

#include "core/disk/arfile.h"
#include "core/engine/arfs.h"
#include "core/journal/journal.h"

struct arfs {
	struct arfs_options options;
	struct arfile arfile;
	struct member_list *list;
	struct sidecar sidecar;
	struct journal *journal;
	struct datafile *scratch_data; /* takes the written bytes where no journal does; or NULL */
	uint32_t next_id;              /* for the next entry that the journal declares */
	uint32_t next_slice;           /* and for the next slice */
	char *conflict_notice;         /* what arfs_finish_commit() has yet to report, or NULL */
	bool journal_loss_reported;
	struct lease lease;
	struct old_inode old_inode; /* what the last commit replaced */
	struct thin *thin;          /* the list's; NULL unless the archive is thin */
	struct unpacked *unpacked;  /* NULL unless it is (unpack.h) */
	struct source *packed;      /* scratch file for members compressed here, or NULL */
	uint64_t packed_end;
	size_t replayed;          /* edits taken over from a journal at the open */
	bool journal_waiting;     /* ACCESS_READ: a crash left one */
	bool committed_before;    /* by this process */
	bool modified_externally; /* the entries do not stem from the file that the path holds */
	bool has_snapshot;        /* reads of the archive go to a copy (conflict.h) */
	bool backed_up;
};

/* txn.c */

/* As arfs_begin_edits(), but a full disk is not yet a failure. */
MUST_CHECK int txn_prepare(struct arfs *a, struct arfs_error *err);
/* journal_append(), with a notice when records begin to wait for room. */
MUST_CHECK int txn_append(struct arfs *a, const struct buf *payload, enum when_full full,
                          struct arfs_error *err);
