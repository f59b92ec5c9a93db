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
	UNPACK_FOR_REPLAY, /* the journal has an operation, so this was a package when it began */
};

/* Finds the parts among the members as they are now, and decodes nothing.  Fails with EINVAL if the
 * archive is no package.  Does nothing if it is unpacked already. */
MUST_CHECK int unpack_open(struct arfs *a, enum unpack_reason reason, struct arfs_error *err);
/* The package, ready for work that makes scratch files. */
struct package *unpack_package(struct arfs *a);

/* The rest accepts an archive that is not unpacked. */

/* `path` is as pkg_resolve() takes it.  The visitor may remove the name that it is given. */
typedef int pkg_name_visitor(void *context, enum pkg_part part, const char *path,
                             struct pkg_name *name, struct arfs_error *err);

/* Visits the names in use in the parts that have been decoded, each directory before its files,
 * until a visit fails. */
MUST_CHECK int unpack_visit_names(const struct arfs *a, pkg_name_visitor *visit, void *context,
                                  struct arfs_error *err);
void unpack_close(struct arfs *a);
/* Has a tree been edited since the last commit, even if only there and back? */
bool unpack_is_edited(const struct arfs *a);
/* K3. */
MUST_CHECK int unpack_check_change(const struct arfs *a, const struct change *c,
                                   struct arfs_error *err);
