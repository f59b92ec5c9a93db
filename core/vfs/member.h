/* member.h: the backend that shows an archive's members.  The object of its inodes is a dentry
 * (tree.h).  For core/vfs alone. */
#pragma once

#include "core/vfs/private.h"
#include "core/vfs/tree.h"

/* NULL unless the inode is a linked one of this backend. */
static inline struct dentry *member_dentry(const struct inode *inode)
{
	return inode->backend == BACKEND_MEMBERS ? inode->object : NULL;
}

/* NULL unless the inode shows a member. */
static inline const struct entry *member_entry(const struct inode *inode)
{
	const struct dentry *d = member_dentry(inode);

	return d && d->kind == DENTRY_FILE ? d->entry : NULL;
}

/* member_file.c */

extern const struct file_ops member_file_ops;

/* The inode of a dentry that is not negative.  It is made on first use. */
NEVER_NULL struct inode *member_inode(struct vfs *v, struct dentry *d);
/* Gives the inode the owners that a member gets when it is written. */
void member_take_ownership(const struct vfs *v, struct inode *inode);
/* The mode for something new whose stored name is `name`.  A thin archive's files are real ones, so
 * there a default ACL overrides the umask. */
mode_t member_creation_mode(const struct vfs *v, const char *name, mode_t mode, mode_t umask);

/* member_name.c */

/* Fails with ENOENT unless something has that name. */
MUST_CHECK int member_find(struct vfs *v, const struct inode *directory, const char *name,
                           struct dentry **out, struct arfs_error *err);
/* The dentry for a name that is about to be used. */
MUST_CHECK int member_claim(struct vfs *v, const struct inode *directory, const char *name,
                            struct dentry **out, struct arfs_error *err);
/* Refuses what the archive's layout puts there: a virtual file, or a slice's or part's directory.
 */
MUST_CHECK int member_check_movable(const struct dentry *d, struct arfs_error *err);
/* Appends the name that a member at `d` would be stored under, with `leaf` as its last component.
 */
void member_add_stored_name(struct buf *out, const struct dentry *d, const char *leaf);
/* Sees to it that the dentry has an entry that can be written.  A new one is named as above, and
 * goes after `near` if that is not NULL. */
MUST_CHECK int member_provide_entry(struct vfs *v, struct dentry *d, const struct entry *near,
                                    const char *leaf, struct arfs_error *err);
/* Makes the dentry negative once its entry has been cleared.  `kept` is for inode_unlink(). */
void member_unlink(struct vfs *v, struct dentry *d, struct extent kept);

/* member_rename.c */

MUST_CHECK int member_rename(struct vfs *v, const struct rename_request *r, struct arfs_error *err);

/* member_dir.c */

extern const struct dir_ops member_dir_ops;

/* Tells a thin archive which modes the user has chosen for what the next commit writes. */
void member_prepare_commit(struct vfs *v);

/* member_reload.c */

/* Gives the members that a replayed journal has changed the time of now. */
void member_show_replayed_edits(struct vfs *v);
/* For a reload of the same file, after a discard: what goes back to older content has changed, and
 * the rest keeps its times. */
void member_carry_times(struct vfs *v, struct tree *to);
/* Moves the inodes that carry on (V3) to the new tree, and makes the others stale.  Those with a
 * number past `last_old` are of the new tree already. */
void member_carry_inodes(struct vfs *v, struct tree *to, uint64_t last_old);
