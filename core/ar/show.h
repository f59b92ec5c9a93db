/* show.h: the operations that only read an archive: t, p and x.
 * They borrow the options, and take no lock on the archive. */
#pragma once

#include "core/ar/session.h"

MUST_CHECK int show_run(const struct options *o, struct arfs_error *err);
/* Prints the member's line of a listing. */
MUST_CHECK int show_line(struct session *s, const struct entry *e, bool verbose,
                         struct arfs_error *err);
