/* encode.h: writing an edit to the journal.  redo.h is the way back.
 *
 * Records name entries by id.  The members on disk are numbered from 0 in order; any other entry is
 * declared, and takes the next id, in the first record that needs it.  Threads: as arfs.h. */
#pragma once

#include "core/engine/arfs.h"

/* Appends the changes to the active journal as one record, or nothing.  Call it before they are
 * applied.  On a full disk, an edit that only removes members waits in the journal's backlog. */
MUST_CHECK int encode_edit(struct arfs *a, const struct change *changes, size_t count,
                           struct arfs_error *err);
