/* spot.h: where a path of an operation leads.  Private to core/package. */
#pragma once

#include "core/package/tree.h"

struct spot {
	const char *path;
	const char *text;            /* the last component */
	struct pkg_inode *directory; /* NULL if there is none, and for the root */
	struct pkg_name *name;       /* NULL if it has never been used */
	struct pkg_inode *inode;     /* NULL if nothing is there */
};

struct spot spot_find(const struct pkg_tree *t, const char *path);
