/* layout.h: the tar that a tree makes.
 *
 * K9   An entry that has not changed is copied as its raw range, extension records included.
 * K10  A path keeps its position.  A new one goes where dpkg-deb would put it: depth first, sorted
 *      by bytes, and a symlink among those at the end.
 * K11  A directory comes before what it holds, and a file before its hard links.  The first name
 *      of a file has its content.
 *
 * Making a layout does not change the tree, so it may run beside readers.  The layout borrows from
 * the tree, which must not be edited until the layout is adopted or freed. */
#pragma once

#include "core/format/base/plan.h"
#include "core/package/tree.h"

/* Content to write in place of an inode's own. */
struct pkg_override {
	struct pkg_inode *inode;
	struct extent content;
};

struct pkg_layout_options {
	int64_t latest_date;   /* no header that is written gets a later one */
	bool is_deterministic; /* and each gets just that one */
	const struct pkg_override *overrides;
	size_t override_count;
};

struct pkg_layout {
	struct plan plan;
	struct pkg_listing listing; /* its extents have offsets in the new tar, and no file */
	bool is_changed;            /* the entries differ from those of the tree's tar */
};

/* Reads nothing, and so cannot fail.  Passes over what pkg_is_left_out() names. */
void pkg_lay_out(struct pkg_layout *layout, const struct pkg_tree *t,
                 const struct pkg_layout_options *options);
/* Makes `tar`, which the plan was written to, the tree's tar.  Names and inodes stay. */
void pkg_adopt(struct pkg_tree *t, struct pkg_layout *layout, struct source *tar);
/* Makes the tree read from `tar`, a copy of its own tar. */
void pkg_relocate(struct pkg_tree *t, struct extent tar);
void pkg_layout_free(struct pkg_layout *layout);
