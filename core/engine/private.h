/* private.h: the inside of an open archive, for core/engine alone. */
#pragma once

#include "core/base/strings.h"
#include "core/check/checkup.h"
#include "core/check/package/check.h"
#include "core/engine/arfs.h"
#include "core/guard/guard.h"
#include "core/journal/journal.h"

struct arfs {
	struct arfs_options options; /* with the notifier of notices.h */
	struct notifier user;        /* the notifier that the caller gave */
	struct strings held_notices; /* that preparing has raised, and the next commit gives */
	struct arfile arfile;
	struct member_list *list;
	struct sidecar sidecar;
	struct journal *journal;
	struct datafile *scratch_data; /* takes the written bytes where no journal does; or NULL */
	uint32_t next_id;              /* for the next entry that the journal declares */
	uint32_t next_slice;           /* and for the next slice */
	char *conflict_notice;         /* what arfs_finish_commit() has yet to report, or NULL */
	bool journal_loss_reported;
	/* What commits have warned of, as far as it still holds. */
	struct strings given_notices;
	struct checkup library_warnings;
	struct package_verdict package_warnings;
	struct guard *guard;
	struct rewrite *prepared;  /* by arfs_prepare(), or NULL */
	int replaced_file;         /* by the last commit, or -1 */
	struct thin *thin;         /* the list's; NULL unless the archive is thin */
	struct unpacked *unpacked; /* NULL unless it is (unpack.h) */
	struct source *packed;     /* scratch file for members compressed here, or NULL */
	uint64_t packed_end;
	size_t replayed;       /* edits taken over from a journal at the open */
	bool journal_waiting;  /* ACCESS_READ: a crash left one */
	bool committed_before; /* by this process */
	bool backed_up;
};
