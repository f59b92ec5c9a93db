/* guard.h: keeping the bytes that pending edits depend on safe from other programs, and knowing
 * whether the archive's file has changed.  state.h lists the states.
 *
 * While edits are pending the guard holds a lease (lease.h).  Whoever handles its signal takes a
 * snapshot, which lets the writer in.  Where there is no lease, the snapshot is taken at once.  A
 * lease only puts off that copy: the baseline (baseline.h) decides whether the file has changed.
 *
 * The guard borrows the arfile, and keeps its status up to date.  The caller serialises calls. */
#pragma once

#include "core/guard/baseline.h"

struct guard;

NEVER_NULL struct guard *guard_new(struct arfile *file);
/* Accepts NULL. */
void guard_free(struct guard *guard);
/* Starts on the open file, before its bytes are parsed.  Takes a reference to `bytes`, which
 * members are read through. */
MUST_CHECK int guard_watch(struct guard *guard, struct source *bytes, enum baseline_purpose purpose,
                           struct arfs_error *err);

/* For the first edit: takes the lease if it can.  Returns false if the file has changed already. */
bool guard_begin(struct guard *guard);
/* Looks at the file, so that the questions below get fresh answers. */
void guard_poll(struct guard *guard, enum scrutiny scrutiny);
/* Copies the archive into the empty file `copy`.  Fails with ESTALE if the bytes have gone. */
MUST_CHECK int guard_fill_snapshot(struct guard *guard, int copy, struct arfs_error *err);
/* Takes over that descriptor, reads from it from here on, and lets a waiting writer in. */
void guard_use_snapshot(struct guard *guard, int copy);
/* Says that a commit has put another file, with that status and baseline, in the archive's place.
 * Takes over `fd`, and returns the descriptor of the old file, or -1. */
int guard_publish(struct guard *guard, int fd, struct source *bytes, const struct stat *st,
                  const struct baseline *baseline);
/* Gives up the lease, for when no edits are pending. */
void guard_end(struct guard *guard);
/* guard_end(), and gives a writer that was waiting some seconds to finish. */
void guard_make_way(struct guard *guard);

/* Says that the entries do not stem from what the path holds, so any commit is a conflict. */
void guard_supersede(struct guard *guard);
/* The same, for entries that were read from a snapshot of an earlier archive. */
void guard_resume_from_snapshot(struct guard *guard);
/* With a snapshot: goes on with another file, which has the same bytes.  Takes over `fd`. */
void guard_follow_equal_file(struct guard *guard, int fd, const struct stat *st);

/* Has another program changed, replaced or removed the file? */
bool guard_has_conflict(const struct guard *guard);
/* Is that for good, whatever the path comes to hold? */
bool guard_conflict_is_final(const struct guard *guard);
/* Has another program overwritten bytes of which there is no copy? */
bool guard_has_lost_bytes(const struct guard *guard);
/* Is there neither a lease nor a snapshot? */
bool guard_is_exposed(const struct guard *guard);
bool guard_has_snapshot(const struct guard *guard);
/* Is there no snapshot yet, though one could be taken? */
bool guard_can_take_snapshot(const struct guard *guard);
/* Is another program waiting, on the lease, to write the file? */
bool guard_has_writer(const struct guard *guard);
const struct baseline *guard_baseline(const struct guard *guard);
