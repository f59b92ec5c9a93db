/* inventory.h: reads the files of a link line: archives, objects and shared libraries.
 *
 * An inventory owns all that it holds, so each file is closed once it has been read.  A member that
 * cannot be read is in it too, with the reason; of those that are no objects, only the first.
 * Members are parsed on all cores, by threads that end before the call returns; nothing else here
 * locks. */
#pragma once

#include "core/engine/arfs.h"
#include "core/symbols/inputs.h"

/* All zeros is an empty inventory. */
struct inventory {
	struct link_members members;
	struct attribute_pool pool;
	struct arena arena;
};

/* Appends the members of the file, whose path it borrows, and sets *dialect if that is an archive.
 * A failure appends none.  Of `options`, only the notifier and the progress are used. */
MUST_CHECK int inventory_add(struct inventory *inventory, const char *path, size_t number,
                             const struct arfs_options *options, const struct dialect **dialect,
                             struct arfs_error *err);
void inventory_free(struct inventory *inventory);
