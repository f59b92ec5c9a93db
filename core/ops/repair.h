/* repair.h: a package's tar, changed no further than dpkg needs.  Entries that it takes are copied
 * as they are.  One thread calls. */
#pragma once

#include "core/format/base/plan.h"
#include "core/package/tree.h"

/* In the data it rewrites pax and irregular headers, and puts each directory before its files.  In
 * the control part it adds missing final newlines.  The plan stays empty if there is nothing to
 * mend, and borrows the tar. */
MUST_CHECK int repair_tar(struct plan *plan, enum pkg_part part, struct extent tar,
                          const struct notifier *notifier, struct arfs_error *err);
