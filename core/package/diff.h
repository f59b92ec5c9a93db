/* diff.h: how a tree differs from its tar, as a user thinks of it.  Changes nothing. */
#pragma once

#include "core/package/tree.h"

enum pkg_difference {
	PKG_ADDED,
	PKG_MODIFIED, /* in content or attributes, or replaced by another file */
	PKG_DELETED,
	PKG_RENAMED,
};

/* Paths are as pkg_resolve() takes them, and last for the call.  `from` is empty but for
 * PKG_RENAMED. */
typedef void pkg_diff_visitor(void *context, enum pkg_difference difference, const char *path,
                              const char *from);

/* Visits each path once: those in use, depth first, and then the deleted ones.  A file that
 * `is_unwritten` counts as not there. */
void pkg_diff(const struct pkg_tree *t, pkg_diff_visitor *visit, void *context);
