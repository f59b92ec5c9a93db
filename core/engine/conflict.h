/* conflict.h: what the guard (guard.h) has to do with the journal: when it begins and ends, and
 * where a snapshot is kept.  Threads: as arfs.h. */
#pragma once

#include "core/engine/arfs.h"

/* For the first edit.  Fails with ESTALE if the archive has changed already. */
MUST_CHECK int conflict_guard(struct arfs *a, struct arfs_error *err);
/* Once the journal has begun: takes the snapshot unless a lease will tell of a writer in time. */
void conflict_protect_edits(struct arfs *a);
/* For when no edits are pending any more. */
void conflict_end_guard(struct arfs *a);
/* For a replay that reads the journal's snapshot, because the path holds another archive. */
void conflict_use_journal_snapshot(struct arfs *a);
