/* vfs.h: an open archive as files and directories, with no knowledge of FUSE.
 *
 * The vfs owns its archive and its inodes.  Starting from vfs_root(), use dir.h for names, file.h
 * for content and attr.h for attributes.  The members of an archive form one tree.  If it is
 * unpacked (unpack.h), its control and data parts are two more, shown in place of their members.
 *
 * V1  An inode is what a file descriptor refers to.  It follows a rename, and outlives an unlink
 *     until nobody holds it or has it open.
 * V2  A commit takes each file as it stood at its last close or fsync, so never half of a `cp`.
 * V3  A reload never changes the bytes of an open file.  Its inode goes stale, and cannot be
 *     written any more.  Directories carry on, so that a shell that stands in one does too.
 * V4  Whatever changes without a call that asked for it is volatile (attr.h), or is reported to
 *     the invalidator.
 *
 * Threads: as arfs.h. */
#pragma once

#include "core/engine/commit.h"

struct vfs;
struct inode;

/* Is told what a cache must forget: `name` in the directory `inode`, or for NULL, the attributes
 * and content of `inode` itself.  It must not call the vfs. */
struct invalidator {
	void (*invalidate)(void *context, const struct inode *inode,
	                   const char *name); /* or NULL */
	void *context;
};

struct id_range {
	uint32_t first, count;
};

/* How the user ids, or the group ids, of a mount look. */
struct id_view {
	uint32_t stand_in; /* for every member; in a package for root, and for ids in no range */
	size_t range_count;
	struct id_range ranges[16]; /* of a package's ids that are shown as they are stored */
};

struct vfs_options {
	bool flat;         /* show only the last component of each stored name */
	bool hide_virtual; /* leave .symtab and .strtab out of listings */
	struct id_view users, groups;
	const gid_t *own_groups; /* borrowed: the further ones of a user who is not root */
	size_t own_group_count;
	pid_t (*process_of)(pid_t thread); /* or NULL, if callers are processes */
	struct invalidator invalidator;
};

/* Takes over the archive and sets *out, even on failure. */
MUST_CHECK int vfs_open(struct vfs **out, struct arfs *a, const struct vfs_options *options,
                        struct arfs_error *err);
/* Accepts NULL.  Commits nothing. */
void vfs_close(struct vfs *v);

/* Borrowed until the next reload. */
NEVER_NULL struct arfs *vfs_archive(const struct vfs *v);
/* The same inode until the close, so any thread may ask. */
NEVER_NULL struct inode *vfs_root(const struct vfs *v);

/* Keeps an inode that dir.h has returned from being freed.  Holds are counted. */
void inode_hold(struct inode *inode);
/* Gives up that many holds.  The inode may be freed. */
void inode_release(struct vfs *v, struct inode *inode, uint64_t holds);
/* Appends the path from the root, which is empty for the root and for what has been removed. */
void inode_add_path(struct buf *out, const struct vfs *v, const struct inode *inode);
/* The bytes of a regular file that is not virtual, as readers see them now, counted.  Several
 * threads may ask at once while nothing changes. */
MUST_CHECK int inode_content(const struct vfs *v, const struct inode *inode, struct extent *out,
                             struct arfs_error *err);

/* arfs_commit(), without the files that are still being written (V2), editors' swap files and the
 * journals of inner mounts.  Editors' backups wait for the last commit: the one with COMMIT_LAST,
 * or after vfs_shut_down().  That one also applies those journals, and warns of what is left over.
 */
MUST_CHECK int vfs_commit(struct vfs *v, unsigned flags, const struct commit_pause *pause,
                          struct arfs_error *err);

/* arfs_prepare(), for the last commit.  Fails with EAGAIN while an inner mount has a journal. */
MUST_CHECK int vfs_prepare(struct vfs *v, const struct commit_pause *pause, struct arfs_error *err);
/* Commits the journal that a crash has left, wherever it came from, as the end of a mount would.
 * Of the options, only the notifier and the progress count.  Returns 1, or 0 if there was none. */
MUST_CHECK int vfs_recover(const char *path, const struct arfs_options *options,
                           struct arfs_error *err);

enum vfs_ending {
	VFS_INTERRUPTED, /* by a signal, while programs may be writing */
	VFS_UNMOUNTED,   /* every file has been closed, but its release may never come */
};

/* Before the last commit: gives up what is still being written, and says so. */
void vfs_shut_down(struct vfs *v, enum vfs_ending ending);

/* Shows what the archive's path holds now (V3).  There must be no journal.  A failure changes
 * nothing. */
MUST_CHECK int vfs_reload(struct vfs *v, enum arfs_access access, struct arfs_error *err);
