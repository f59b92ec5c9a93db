/* private.h: the parts of a tree that only core/package may touch. */
#pragma once

#include "core/package/tree.h"

/* Where a path leads, or would lead once it is made. */
struct pkg_location {
	const char *path;
	const char *text;            /* the last component */
	struct pkg_inode *directory; /* NULL if there is none, and for the root */
	struct pkg_name *name;       /* NULL if it has never been used */
	struct pkg_inode *inode;     /* NULL if nothing is there */
};

/* `path` is as pkg_resolve() takes it, and is borrowed.  NULL stands for the root. */
struct pkg_location pkg_locate(const struct pkg_tree *t, const char *path);
/* The inode of a name in use.  NULL stands for the root. */
struct pkg_inode *pkg_inode_of(const struct pkg_tree *t, const struct pkg_name *name);

/* As pkg_lookup(), for the first `size` bytes of `text`, but also finds an unused name. */
struct pkg_name *pkg_find(const struct pkg_tree *t, const struct pkg_inode *directory,
                          const char *text, size_t size);
/* As pkg_find(), but makes an unused name if need be. */
NEVER_NULL struct pkg_name *pkg_claim(struct pkg_tree *t, struct pkg_inode *directory,
                                      const char *text, size_t size);
NEVER_NULL struct pkg_inode *pkg_new_inode(struct pkg_tree *t, enum tar_type type,
                                           const struct tar_attrs *attrs, const char *target);
/* Makes the name lead to `inode`, which may be NULL.  An inode drops its content with its last
 * name. */
void pkg_bind(struct pkg_name *name, struct pkg_inode *inode);
/* Makes each inode and name that the tree's listing has descend from its entry there. */
void pkg_renew_heritage(struct pkg_tree *t);
void pkg_set_content(struct pkg_inode *inode, struct extent content);
/* Appends a copy, with copies of its strings. */
NEVER_NULL struct pkg_stored *pkg_listing_add(struct pkg_listing *l,
                                              const struct pkg_stored *entry);
void pkg_listing_free(struct pkg_listing *l);
