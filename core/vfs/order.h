/* order.h: changing the link order of members, for which a filesystem has no call.
 * Threads: as arfs.h. */
#pragma once

#include "core/vfs/vfs.h"

/* The control protocol carries these values. */
enum move_target {
	MOVE_FIRST = 0,
	MOVE_LAST = 1,
	MOVE_BEFORE = 2,
	MOVE_AFTER = 3,
};

/* Paths start at the root.  `other` matters for MOVE_BEFORE and MOVE_AFTER. */
MUST_CHECK int order_move(struct vfs *v, const char *path, enum move_target where,
                          const char *other, struct arfs_error *err);
