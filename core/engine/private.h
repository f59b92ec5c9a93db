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
	uint32_t next_id;      /* for the next entry that the journal declares */
	char *conflict_notice; /* what arfs_finish_commit() has yet to report, or NULL */
	bool journal_loss_reported;
	struct lease lease;
	struct thin *thin;         /* the list's; NULL unless the archive is thin */
	struct unpacked *unpacked; /* NULL unless it is (unpack.h) */
	struct source *packed;     /* scratch file for members compressed here, or NULL */
	uint64_t packed_end;
	size_t replayed;          /* edits taken over from a journal at the open */
	bool journal_waiting;     /* ACCESS_READ: a crash left one */
	bool committed_before;    /* by this process */
	bool modified_externally; /* the entries do not stem from the file that the path holds */
	bool backed_up;
};
