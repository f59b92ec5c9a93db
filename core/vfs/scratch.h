/* scratch.h: what becomes of scratch files (scratch_name.h) when a mount ends.  Until then commits
 * leave them out (withhold.h).  For core/vfs alone.  Threads: as arfs.h. */
#pragma once

#include "core/vfs/inner_journal.h"

/* Finds those that a replay has brought back. */
void scratch_note_replayed(struct vfs *v);
/* Has an editor a swap file open, or an inner mount its journal? */
bool scratch_is_in_use(const struct vfs *v);
bool scratch_has_inner_journal(const struct vfs *v);
/* One that cannot be finished stays, with a notice. */
void scratch_finish_inner_journals(struct vfs *v, archive_recoverer *recover);
/* After the last commit: names each backup that it has stored, and each swap file that it has not.
 */
void scratch_warn(struct vfs *v);
