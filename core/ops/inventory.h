/* inventory.h: the members of some archives with their global symbols, in link order.
 *
 * An inventory owns copies of all that it holds, so each archive is closed once it has been read.
 * A member that cannot be read is in it too, with the reason.  Members are parsed on all cores, by
 * threads that end before the call returns; nothing else here locks. */
#pragma once

#include "core/engine/arfs.h"
#include "core/object/object.h"

struct inventory_member {
	size_t archive;        /* the caller's number for its archive */
	const char *name;      /* its path in a mount, which starts with `arch` if there is one */
	const char *arch;      /* NULL unless the archive is universal */
	uint64_t realm;        /* see realm.h */
	struct cursor symbols; /* for object_next_symbol() */
	const char *fault;     /* why `symbols` may be incomplete, or NULL */
	bool damaged;          /* the fault is in the member, and not a limit of arfs */
};

/* All zeros is an empty inventory. */
struct inventory {
	struct inventory_member *members;
	size_t count;
	struct arena arena;
};

/* Appends the members of the archive, and sets *dialect.  A failure appends none.  Of `options`,
 * only the notifier and the progress are used. */
MUST_CHECK int inventory_add(struct inventory *inventory, const char *path, size_t number,
                             const struct arfs_options *options, const struct dialect **dialect,
                             struct arfs_error *err);
void inventory_free(struct inventory *inventory);
