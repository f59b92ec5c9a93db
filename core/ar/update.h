/* update.h: the operations that change an archive: d, m, q and r.
 * They borrow the options, and hold the archive's lock while they run. */
#pragma once

#include "core/ar/options.h"

/* All or nothing: after a failure the archive is as it was, or absent if it was absent. */
MUST_CHECK int update_run(const struct options *o, struct arfs_error *err);
