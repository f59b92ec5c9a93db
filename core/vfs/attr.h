/* attr.h: the attributes of an inode, as stat(2) and its relatives see and change them.
 * Threads: as arfs.h. */
#pragma once

#include "core/vfs/vfs.h"

struct handle;

/* The process that a change is made for.  */
struct caller {
	pid_t pid;
	mode_t umask;
};

/* `h` is the handle that the question came through, or NULL. */
MUST_CHECK int attr_get(struct vfs *v, struct inode *inode, const struct handle *h, struct stat *st,
                        struct arfs_error *err);
/* The same, but it does no work: a virtual file is given a size of 0. */
void attr_peek(const struct vfs *v, const struct inode *inode, struct stat *st);
/* Appends the target of a symlink, which never leads out of its tree (symlink.h). */
MUST_CHECK int attr_read_link(const struct vfs *v, const struct inode *inode, struct buf *out,
                              struct arfs_error *err);
/* Can the attributes or the content change unannounced?  Then they must not be cached. */
bool attr_is_volatile(const struct vfs *v, const struct inode *inode);
/* For access(2).  The owner of a mount may read and write whatever the mode says. */
bool attr_allows(const struct inode *inode, int access_mask);

/* Each field is NULL to leave that attribute alone. */
struct attr_change {
	const mode_t *mode;
	const uid_t *uid;
	const gid_t *gid;
	const struct timespec *mtime;
	bool is_now; /* nobody has chosen that time */
	/* In a package, in place of `uid` and `gid`: a name to store, which may exist only where
	 * the package is installed. */
	const char *user_name, *group_name;
	pid_t process; /* that asks; or 0 for a change that the user has asked for in so many words
	                */
};

MUST_CHECK int attr_set(struct vfs *v, struct inode *inode, const struct attr_change *to,
                        struct arfs_error *err);
