/* unpack_private.h: what the rest of the engine needs of an unpacked archive (unpack.h). */
#pragma once

#include "core/engine/unpack.h"

struct unpacked {
	struct package package;
	const struct entry *entries[PKG_PARTS];
	bool in_journal; /* the present journal has an operation, and so knows the open files */
};

enum unpack_reason {
	UNPACK_ON_REQUEST,
	UNPACK_NEW,        /* the archive has no members, and gets those of a package */
	UNPACK_FOR_REPLAY, /* the journal has an operation, so this was a package when it began */
};

/* Finds the parts among the members as they are now, and decodes nothing.  Fails with EINVAL if the
 * archive is no package.  Does nothing if it is unpacked already. */
MUST_CHECK int unpack_open(struct arfs *a, enum unpack_reason reason, struct arfs_error *err);
/* The package, ready for work that makes scratch files. */
struct package *unpack_package(struct arfs *a);

/* The rest accepts an archive that is not unpacked. */

void unpack_close(struct arfs *a);
/* Has a tree been edited since the last commit, even if only there and back? */
bool unpack_is_edited(const struct arfs *a);
/* K3. */
MUST_CHECK int unpack_check_change(const struct arfs *a, const struct change *c,
                                   struct arfs_error *err);
