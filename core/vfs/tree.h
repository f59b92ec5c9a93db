/* tree.h: the names that an archive's members are shown under.  A dentry is a name in a directory.
 *
 * V7  A dentry stays when its file goes, and keeps its entry.  That is how a name owns its position
 *     in link order and its stored name, even across a commit.
 * V9  Memory does not grow with names that come and go.  One that no commit has seen is forgotten
 *     some thousand new names after its file has gone.
 *
 * A tree owns its dentries and borrows the archive's entries.  Threads: as arfs.h. */
#pragma once

#include "core/engine/arfs.h"

#define MAX_DIRECTORIES 1000000
#define VIRTUAL_FILES 2 /* in the directory of each slice */

enum dentry_kind {
	DENTRY_NEGATIVE, /* nothing has the name at present */
	DENTRY_FILE,
	DENTRY_DIRECTORY,
	DENTRY_PART, /* where a package's part is shown; part.h provides the inode */
	DENTRY_SYMTAB,
	DENTRY_STRTAB,
};

struct dentry {
	struct dentry *parent; /* NULL for the root */
	const char *name;
	const struct entry *entry; /* NULL if there has never been a file here */
	struct inode *inode;       /* NULL if nobody has asked for one */
	uint32_t children;         /* that are not negative */
	uint16_t slice;
	uint8_t kind;             /* enum dentry_kind */
	bool is_top : 1;          /* the directory that shows a slice */
	bool was_undated : 1;     /* a member with no date has been shown here */
	bool has_chosen_mode : 1; /* the user has set the mode of a member here */
	/* The rest is private to the files that include tree_private.h. */
	bool is_claimed : 1; /* made by tree_claim(), with malloc() */
	bool was_committed : 1;
	bool is_condemned : 1; /* it has been negative since the last pruning */
	/* A ring of the children. */
	struct dentry *last_child, *sibling;
};

/* Is it the root of a universal file? */
static inline bool dentry_holds_slices(const struct dentry *d)
{
	return !d->parent && !d->is_top;
}

struct tree;

/* Gives every member a name (naming.c).  Sets *out even on failure. */
MUST_CHECK int tree_build(struct tree **out, struct arfs *a, bool flat, struct arfs_error *err);
/* Accepts NULL. */
void tree_free(struct tree *t);

NEVER_NULL struct dentry *tree_root(struct tree *t);
/* NULL if the name has never been used there. */
struct dentry *tree_find(struct tree *t, struct dentry *directory, const char *name);
/* As tree_find(), but makes a negative dentry if need be.  The name is copied. */
NEVER_NULL struct dentry *tree_claim(struct tree *t, struct dentry *directory, const char *name);
/* `path` starts at the root.  NULL if nothing is there. */
struct dentry *tree_walk(struct tree *t, const char *path);
/* Is the member shown under its stored name, with no dentry until somebody asks for that name? */
bool tree_is_plain(const struct tree *t, const struct entry *e);
/* NULL for such a member, and for an entry that was removed before the tree was built. */
struct dentry *tree_dentry_of(const struct tree *t, const struct entry *e);
/* The dentries in a directory that are not negative.  The caller frees the array. */
NEVER_NULL struct dentry **tree_children(struct tree *t, struct dentry *directory, size_t *count);
/* The same in archive order. */
NEVER_NULL struct dentry **tree_list(struct tree *t, struct dentry *directory, size_t *count);

void dentry_set_kind(struct dentry *d, enum dentry_kind kind);
void tree_set_entry(struct tree *t, struct dentry *d, const struct entry *e);
/* Gives each slice that the list has gained its directory, which is negative. */
void tree_follow_slices(struct tree *t);

/* V9.  Pruning frees negative dentries, so nobody may have a pointer to one. */
bool tree_needs_pruning(const struct tree *t);
void tree_prune(struct tree *t);

enum path_start {
	FROM_ROOT,
	FROM_SLICE, /* without the directory of a universal file's architecture */
};

void dentry_add_path(struct buf *out, const struct dentry *d, enum path_start start);
/* Appends the path that shows the entry, or its stored name if none does. */
void tree_add_member_path(struct buf *out, const struct tree *t, const struct entry *e,
                          enum path_start start);
