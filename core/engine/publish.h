/* publish.h: the last steps of a commit, from the rename on (C2 to C5).  Threads: as arfs.h. */
#pragma once

#include "core/engine/rewrite.h"

/* Another program has spoilt this attempt, but not the next. */
#define TRY_AGAIN 1

/* Puts the written file in the archive's place and adopts it, or else makes it a conflict file and
 * fails with ESTALE.  TRY_AGAIN comes with a reason in `err`. */
MUST_CHECK int publish(struct rewrite *next, struct arfs_error *err);
