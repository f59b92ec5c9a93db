/* replay.h: taking over a journal that a crash left.  arfs_open() inspects it, chooses the bytes
 * that it applies to, reads those, and runs it.  Threads: as arfs.h. */
#pragma once

#include "core/engine/arfs.h"
#include "core/journal/journal.h"

struct replay {
	struct journal_reader reader;
	size_t edits;
	uint64_t synced_end; /* records before this offset have their data on disk */
	bool announced;      /* after the last edit, a commit named the file below */
	struct identity next;
	bool has_copy;
	uint64_t copy_hash;
	bool has_origin;
	struct origin origin;
};

/* Returns 1 if there is a journal, having read its header into a->journal.header.  The caller calls
 * replay_close() whatever the result. */
MUST_CHECK int replay_inspect(struct arfs *a, struct replay *r, struct arfs_error *err);
/* Returns 1 if the journal is to be run, or 0 if it had served its purpose and has been dropped.
 * *file and *st are the archive's, or NULL and unset if that is missing.  They are replaced if the
 * archive has changed and the journal has a copy of the one it applies to.
 * For a mount, a journal that this user's arfs did not make for this file is EPERM (J6). */
MUST_CHECK int replay_choose(struct arfs *a, const struct replay *r, struct source **file,
                             struct stat *st, struct arfs_error *err);
/* Applies the edits, and readies the journal for more. */
MUST_CHECK int replay_run(struct arfs *a, struct replay *r, struct arfs_error *err);
void replay_close(struct replay *r);
