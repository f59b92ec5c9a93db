/* tree_private.h: the inside of a tree, for tree.c and for naming.c, which fills it. */
#pragma once

#include "core/base/hash.h"
#include "core/vfs/tree.h"

struct tree {
	struct member_list *list;
	struct dentry root;
	struct table dentries; /* by parent and name */
	struct arena arena;
	size_t directories;
};

/* A tree that has only its root. */
NEVER_NULL struct tree *tree_new(struct member_list *list);
/* Makes a negative dentry for a name that is not in the directory.  The name is borrowed. */
NEVER_NULL struct dentry *tree_add(struct tree *t, struct dentry *directory, const char *name);
