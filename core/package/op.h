/* op.h: every edit of a tree is one operation, a plain value that names its files by path.
 *
 * To edit: fill in what the user asked for, call pkg_prepare(), journal the result, and call
 * pkg_apply(), which cannot fail.  To replay: decode, pkg_check(), pkg_apply().  All defaults are
 * settled by pkg_prepare(), so a replay does not depend on the release or the host that runs it.
 *
 * An operation borrows its strings and its content.  Threads: as tree.h. */
#pragma once

#include "core/base/cursor.h"
#include "core/package/tree.h"

/* Journals store the values of these two enums. */
enum pkg_op_kind {
	PKG_CREATE = 1,   /* an empty inode of `type`; `other` is a symlink's target */
	PKG_LINK = 2,     /* `path` becomes another name of the file `other` */
	PKG_REMOVE = 3,   /* a file, or an empty directory */
	PKG_RENAME = 4,   /* `path` to `other`, which it may replace */
	PKG_EXCHANGE = 5, /* `path` and `other` */
	PKG_ATTRS = 6,
	PKG_WRITE = 7, /* replaces all of a file's content, and sets its time */
	/* The rest keep a file that is being written out of a commit, and settle what a crash
	 * leaves of it.  PKG_WRITE ends both states. */
	PKG_START = 8,    /* PKG_CREATE of a plain file that `is_unwritten`: no tar gets it yet */
	PKG_EMPTIED = 9,  /* the file `is_emptied`: if the journal ends so, it is left empty */
	PKG_RESUMED = 10, /* it no longer is, since more is being written */
	PKG_LAST_KIND = PKG_RESUMED,
};

enum pkg_attr {
	PKG_MODE = 1 << 0,
	PKG_USER = 1 << 1,
	PKG_GROUP = 1 << 2,
	PKG_MTIME = 1 << 3,
};

struct pkg_op {
	enum pkg_op_kind kind;
	enum pkg_part part;
	const char *path;  /* as pkg_resolve() takes it */
	const char *other; /* may be NULL where the kind has no use for it */
	enum tar_type type;
	/* The caller gives the mode, the time and any device numbers for a new inode, the time for
	 * PKG_WRITE, and the fields named in `set` for PKG_ATTRS.  pkg_prepare() makes these all
	 * that the inode will have. */
	struct tar_attrs attrs;
	unsigned set; /* enum pkg_attr */
	struct extent content;
	bool is_default; /* nobody has chosen those fields, so a rename may still replace them */
};

/* Refuses, with the errno that a filesystem would give and a reason, what a tree cannot hold or
 * dpkg could not install. */
MUST_CHECK int pkg_check(const struct pkg_tree *t, const struct pkg_op *op, struct arfs_error *err);
/* pkg_check(), and then completes op->attrs:
 * - What is new belongs to root, and a new maintainer script is executable.
 * - A new file that takes the place of another, by a rename over it or after a rename of it to a
 *   backup, is an editor's new version.  It takes that file's owners unless it was given some, and
 *   its set-id bits if the permissions are the same and were not set by chmod.  It
 *   gets the file's heritage (tree.h) as well, also where that file was removed first. */
MUST_CHECK int pkg_prepare(const struct pkg_tree *t, struct pkg_op *op, struct arfs_error *err);
/* The operation must have passed pkg_check() against the tree as it is. */
void pkg_apply(struct pkg_tree *t, const struct pkg_op *op);

/* Appends all of a prepared operation but its content, which the journal keeps in its own way. */
void pkg_op_encode(struct buf *out, const struct pkg_op *op);
/* The strings point into the cursor's bytes. */
MUST_CHECK int pkg_op_decode(struct cursor *c, struct pkg_op *op, struct arfs_error *err);
