/* tree_private.h: the inside of a tree, for tree.c, for naming.c, which fills it, and for
 * tree_prune.c. */
#pragma once

#include "core/base/hash.h"
#include "core/vfs/plain_names.h"
#include "core/vfs/tree.h"

/* The directory that shows a slice. */
struct top {
	struct dentry *dentry; /* its `children` count the plain names too */
	struct plain_names plain;
};

struct tree {
	struct member_list *list;
	struct dentry root;
	struct top *tops; /* by slice */
	size_t top_count;
	struct table dentries; /* by parent and name */
	struct table by_entry; /* those of them that their entry's stored name does not lead to */
	struct arena arena;
	size_t directories;
	size_t claims; /* dentries that tree_claim() has made since the last pruning */
};

/* A tree that has only its root. */
NEVER_NULL struct tree *tree_new(struct member_list *list);
/* Makes `d` the directory of the next slice, with its virtual files. */
void tree_add_top(struct tree *t, struct dentry *d);
/* Makes a negative dentry for a name that is not in the directory.  The name is borrowed. */
NEVER_NULL struct dentry *tree_add(struct tree *t, struct dentry *directory, const char *name);
/* Shows a member under its stored name, which is one usable component, without making a dentry.
 * Returns false if it needs one after all, as when the name is taken. */
bool tree_add_plain(struct tree *t, const struct entry *e);
/* Frees a dentry of tree_claim() that has been taken out of its ring. */
void tree_drop(struct tree *t, struct dentry *d);
