/* recover.h: finishing or dropping the journal that a crash left, without a mount.  Each call takes
 * the archive's lock by the rules of lock.h, and holds nothing afterwards. */
#pragma once

#include "core/engine/arfs.h"

/* Commits the journal's edits, wherever it came from.  Returns 1 if there were any.  Of `options`,
 * only the notifier and the progress matter. */
MUST_CHECK int recover_commit(const char *path, const struct arfs_options *options,
                              struct arfs_error *err);
/* Drops the journal, even one that cannot be replayed, unless it is another user's.  Returns 1 if
 * there was one. */
MUST_CHECK int recover_discard(const char *path, struct arfs_error *err);
