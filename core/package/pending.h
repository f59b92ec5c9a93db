/* pending.h: the edits of a tree that its tar does not have yet, as a user thinks of them.  Changes
 * nothing. */
#pragma once

#include "core/package/tree.h"

enum pkg_pending {
	PKG_ADDED,
	PKG_MODIFIED,  /* in content, or replaced by another file */
	PKG_ATTRS_SET, /* in nothing but its attributes */
	PKG_DELETED,
	PKG_RENAMED,
};

struct pkg_pending_edit {
	enum pkg_pending kind;
	/* As pkg_resolve() takes them.  `from` is empty but for PKG_RENAMED. */
	const char *path, *from;
	unsigned attrs; /* for PKG_ATTRS_SET: those of enum pkg_attr that differ */
};

/* The edit lasts for the call. */
typedef void pkg_pending_visitor(void *context, const struct pkg_pending_edit *edit);

/* Visits each path once: those in use, depth first, and then the deleted ones.  What a commit would
 * leave out counts as not there. */
void pkg_visit_pending(const struct pkg_tree *t, pkg_pending_visitor *visit, void *context);
