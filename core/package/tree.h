/* tree.h: one part of a package, control or data, as a tree of names and inodes over its plain tar.
 * op.h changes the tree, and layout.h makes a tar of it again.
 *
 * K5  Every name is one component inside the tree: never empty, "." or "..", and never below
 *     anything but a directory.  An entry that cannot be shown so is hidden, and copied as it is.
 * K6  The names on the way to a hidden entry are pinned: they keep the inode that they have, or
 *     stay unused, so that no new file comes to stand where the hidden entry leads.
 * K7  Of two entries with one path the last counts, as it does for dpkg.
 * K8  Memory follows the number of names.  Content stays in files.
 *
 * A tree owns its names and inodes, which last for as long as they are in use and then until
 * pkg_prune().  It holds a reference to the tar, and to the content of each inode that has a name.
 * Nothing here locks. */
#pragma once

#include "core/base/hash.h"
#include "core/format/tar/tar.h"

enum {
	PKG_MAX_NAMES = 2000000
};

/* Journals store these values. */
enum pkg_part {
	PKG_CONTROL = 0,
	PKG_DATA = 1,
	PKG_PARTS,
};

/* The pax records with a file's extended attributes. */
struct pkg_xattrs {
	size_t size;
	char records[];
};

/* What passes from a file to the new version that takes its place.  Both may be NULL. */
struct pkg_heritage {
	const struct pkg_stored *entry; /* that the tar has for it */
	const struct pkg_xattrs *xattrs;
};

struct pkg_inode {
	enum tar_type type; /* never changes; neither TAR_HARD_LINK nor TAR_OTHER */
	struct tar_attrs attrs;
	struct extent content;
	const char *target;    /* of a symlink; else empty */
	uint32_t number;       /* its index in the tree's `inodes` */
	uint32_t links;        /* names that lead here */
	void *shown_as;        /* for whoever shows the inode */
	struct pkg_name *name; /* the first of those; NULL for the root */
	struct pkg_heritage heritage;
	/* For a directory. */
	struct pkg_name *first_child;
	uint32_t children; /* that have an inode */
	bool is_implied;   /* the tar has entries below it, but none for it */
	/* For a file that may be an editor's new version of another. */
	bool is_new;
	uint8_t chosen;    /* the attributes, of enum pkg_attr, that it will not inherit */
	bool attrs_edited; /* an operation has set them */
	/* For a file that is open for writing.  op.h has the meaning. */
	bool is_unwritten, is_emptied;
};

struct pkg_name {
	struct pkg_inode *directory;
	struct pkg_inode *inode;      /* NULL while the name is unused */
	struct pkg_inode *moved_away; /* what a rename last took from here, until the next use */
	struct pkg_name *sibling;
	struct pkg_name *next_link, *previous_link; /* the other names of `inode` */
	struct pkg_heritage heritage; /* of the file that the tar has under this name */
	bool is_pinned;
	bool is_withheld; /* see pkg_withhold() */
	char text[];
};

/* An entry of the tar.  Its extents are not counted. */
struct pkg_stored {
	const char *path; /* as pkg_normalize() gives it; as stored if the entry is hidden */
	const char *link; /* a symlink's target, or a hard link's path; else empty */
	enum tar_type type;
	struct tar_attrs attrs;
	struct extent raw;
	struct extent content;   /* a hard link has that of its target */
	struct pkg_inode *inode; /* NULL if the entry is hidden */
	const char *why_hidden;
	uint32_t position;
	bool uses_pax, is_repeated;
};

/* What a tar holds, in order.  All zeros is an empty listing. */
struct pkg_listing {
	struct pkg_stored **entries;
	size_t count, capacity;
	struct table by_path;
	struct arena arena;
	struct extent tail; /* the end blocks and what follows, if that is more than zeros */
};

struct pkg_tree {
	enum pkg_part part;
	struct extent tar;
	struct pkg_listing stored;
	const char *prefix; /* of the paths in the tar: "./" or nothing */
	struct pkg_inode *root;
	struct table names;
	struct pkg_inode **inodes;
	size_t inode_count, inode_capacity;
	struct arena arena; /* for extended attributes */
	size_t departures;  /* names that have fallen out of use since the last pruning */
	bool has_withheld;
	bool is_edited; /* an operation has been applied since the tar was read or adopted */
};

/* Reads the headers.  Free the tree whatever the result. */
MUST_CHECK int pkg_tree_load(struct pkg_tree *t, enum pkg_part part, struct extent tar,
                             struct arfs_error *err);
void pkg_tree_free(struct pkg_tree *t);
/* Frees the names and inodes that are no longer in use, if there are enough to repay the search.
 * Nobody may have a pointer to one.  Returns whether it has. */
bool pkg_prune(struct pkg_tree *t);

/* Keeps the name out of layouts until it is restored.  So must be all names below it. */
void pkg_withhold(struct pkg_tree *t, struct pkg_name *name);
void pkg_restore_withheld(struct pkg_tree *t);

/* Does a commit leave the name out? */
static inline bool pkg_is_left_out(const struct pkg_name *name)
{
	return name->is_withheld || name->inode->is_unwritten;
}

/* Does the tar have an entry for this very inode, under whatever path? */
static inline bool pkg_is_stored(const struct pkg_inode *inode)
{
	return inode->heritage.entry && inode->heritage.entry->inode == inode;
}

/* NULL unless the name is in use. */
struct pkg_name *pkg_lookup(const struct pkg_tree *t, const struct pkg_inode *directory,
                            const char *text);
/* `path` is like "usr/bin/gzip", or empty for the root.  Follows no symlink.  May return NULL. */
struct pkg_inode *pkg_resolve(const struct pkg_tree *t, const char *path);
/* The same, as a commit sees the tree: without the files that it leaves out. */
struct pkg_inode *pkg_resolve_written(const struct pkg_tree *t, const char *path);
/* The content of the file at that path, not counted.  Empty if there is none. */
struct extent pkg_content_at(const struct pkg_tree *t, const char *path);
/* The `children` names in use in a directory, sorted by bytes.  The caller frees the array. */
NEVER_NULL struct pkg_name **pkg_list(const struct pkg_inode *directory);
/* All names in use below a directory: depth first, and sorted.  The caller frees the array. */
NEVER_NULL struct pkg_name **pkg_walk(const struct pkg_inode *directory, size_t *count);
/* Appends the path, as pkg_resolve() takes it.  NULL stands for the root. */
void pkg_add_path(struct buf *out, const struct pkg_name *name);
/* Replaces *out by the path without empty and "." components.  Returns false if it has "..". */
bool pkg_normalize(struct buf *out, const char *path);

/* NULL unless the listing has an entry with this path that is not hidden. */
struct pkg_stored *pkg_listing_find(const struct pkg_listing *l, const char *path);
/* Are they the same range of one file?  The bytes are not read. */
bool pkg_same_content(struct extent a, struct extent b);
bool pkg_same_attrs(const struct tar_attrs *a, const struct tar_attrs *b);
bool pkg_same_owner(const struct tar_owner *a, const struct tar_owner *b);
