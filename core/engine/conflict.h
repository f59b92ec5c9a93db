/* conflict.h: keeping the bytes that pending edits depend on safe from other programs.
 *
 * While edits are pending we hold a lease (lease.h).  Whoever handles its signal either commits, or
 * takes a snapshot and lets the opener in.  Where there is no lease, or it cannot be trusted, the
 * snapshot is taken at once.  A lease only puts off that copy: baseline.h decides whether the file
 * has changed.  Threads: as arfs.h. */
#pragma once

#include "core/engine/arfs.h"

/* For the first edit.  Fails with ESTALE if the archive has changed already. */
MUST_CHECK int conflict_guard(struct arfs *a, struct arfs_error *err);
/* The same for edits that a replay has brought back. */
void conflict_resume_guard(struct arfs *a);
/* Takes the snapshot, if there is none yet and the bytes are still there.  A failure is a notice.
 */
void conflict_take_snapshot(struct arfs *a);
/* Settles whether the file still has the bytes that were read, and marks it rewritten if not. */
void conflict_review(struct arfs *a, enum scrutiny scrutiny);
/* Does the policy call for a lease that another program's open file has kept us from? */
bool conflict_lacks_lease(const struct arfs *a);
/* Takes the lease that the policy calls for, or changes to it. */
void conflict_renew_lease(struct arfs *a);
/* Once the journal has begun: takes the snapshot unless a lease will tell of a writer in time. */
void conflict_protect_edits(struct arfs *a);
/* For when no edits are pending any more. */
void conflict_end_guard(struct arfs *a);
/* For a replay that reads the journal's snapshot, because the path holds another archive. */
void conflict_use_journal_snapshot(struct arfs *a);
