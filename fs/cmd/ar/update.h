/* update.h: the operations that change an archive: d, m, q and r.
 *
 * This module decides which member each argument refers to and where it goes, and follows GNU ar
 * in both.  It holds the archive's lock while it runs. */
#pragma once

#include "fs/cmd/ar/options.h"

/* All or nothing: after a failure the archive is as it was, or absent if it was absent. */
MUST_CHECK int update_run(const struct options *o, struct arfs_error *err);
