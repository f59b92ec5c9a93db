/* tree.h: the shown names.  A place is a name in a directory.  It stays when its file goes, and
 * keeps its entry: that is how a name owns its position and stored name, even across a commit.
 *
 * A tree owns its places and borrows the archive's entries.  Threads: as arfs.h. */
#pragma once

#include "core/base/hash.h"
#include "core/engine/arfs.h"

#define MAX_DIRECTORIES 1000000

enum place_kind {
	PLACE_EMPTY,
	PLACE_FILE,
	PLACE_DIRECTORY,
	PLACE_SYMTAB,
	PLACE_STRTAB,
};

struct place {
	struct place *parent;
	struct place *last_child, *sibling; /* a ring, in order of creation */
	const char *name;
	struct entry *entry; /* or NULL if there has never been a file here */
	struct node *node;   /* or NULL if nobody has asked for one */
	uint32_t children;   /* that are not empty */
	uint16_t slice;
	uint8_t kind;
	bool is_top; /* the directory that shows a slice */
};

struct tree {
	struct place root;
	struct table places;
	struct arena arena;
	size_t directories;
};

#define for_each_child(child, directory)                                                           \
	for (struct place * (child) = (directory)->last_child ? (directory)->last_child->sibling   \
	                                                      : NULL;                              \
	     (child); (child) = (child) == (directory)->last_child ? NULL : (child)->sibling)

/* Gives every member a place, and sets its entry's owner.  Free the tree whatever the result. */
MUST_CHECK int tree_build(struct tree *t, struct arfs *a, bool flat, struct arfs_error *err);
void tree_free(struct tree *t);

/* NULL if the name has never been used there. */
struct place *tree_find(const struct tree *t, const struct place *directory, const char *name);
/* As tree_find(), but makes an empty place if need be.  The name is copied. */
NEVER_NULL struct place *tree_claim(struct tree *t, struct place *directory, const char *name);
/* Makes a place for a name that is not in the directory.  The name is borrowed. */
NEVER_NULL struct place *tree_add(struct tree *t, struct place *directory, const char *name);
/* `path` starts at the root.  NULL if nothing is there. */
struct place *tree_walk(struct tree *t, const char *path);
void place_set_kind(struct place *p, enum place_kind kind);
/* Appends the path from the root, or from the top of the place's slice. */
void place_add_path(struct buf *out, const struct place *p, bool from_root);
/* The places in a directory that are not empty, in archive order.  The caller frees the array. */
struct place **place_list(struct arfs *a, const struct place *directory, size_t *count);
