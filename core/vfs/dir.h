/* dir.h: looking up, listing, making, removing and renaming.  A name is one component of a path.
 *
 * An inode that is returned lasts until the next call that removes a name or reloads; keep it for
 * longer with inode_hold().
 *
 * V6  A change of names is one journal record, or none, so a crash never leaves half a rename.
 *
 * Threads: as arfs.h. */
#pragma once

#include "core/vfs/attr.h"

/* Will the first use of the directory take long?  That of a package's part decodes it. */
bool dir_needs_loading(const struct inode *directory);
/* Does that work now, if there is any.  Every call below does it too, but only this one can let
 * readers in meanwhile, as a commit does.  `pause` may be NULL. */
MUST_CHECK int dir_load(struct vfs *v, struct inode *directory, const struct commit_pause *pause,
                        struct arfs_error *err);

MUST_CHECK int dir_look_up(struct vfs *v, struct inode *directory, const char *name,
                           struct inode **out, struct arfs_error *err);
/* dir_look_up() for each component of a path that starts at the root.  Follows no symlink. */
MUST_CHECK int dir_walk(struct vfs *v, const char *path, struct inode **out,
                        struct arfs_error *err);

/* The first indexes of a listing. */
enum {
	DOT,
	DOT_DOT,
	DOT_ENTRIES,
};

/* The names that a directory had when dir_list() was called.  A name keeps its index whatever is
 * added or removed meanwhile.  All zeros is a listing that has not begun. */
struct listing {
	size_t count;
	void **items;
	uint64_t epoch;
	struct vfs *vfs; /* which must outlast it */
};

/* Begins the listing, or begins it again.  That of a removed directory is empty. */
MUST_CHECK int dir_list(struct vfs *v, struct inode *directory, struct listing *l,
                        struct arfs_error *err);
/* Has a reload come since?  Then nothing more can be taken from the listing. */
bool listing_is_stale(const struct vfs *v, const struct listing *l);
/* Returns NULL for a name that is to be skipped.  *name lasts until the next reload. */
struct inode *listing_at(struct vfs *v, struct inode *directory, const struct listing *l,
                         size_t index, const char **name);
/* Any thread may call this one. */
void listing_free(struct listing *l);

struct new_inode {
	mode_t mode;        /* with the type, and before the umask */
	dev_t device;       /* of a device */
	const char *target; /* of a symlink */
	struct caller caller;
};

/* A regular file starts as empty dirty data: it is stored by its first close or file_flush(). */
MUST_CHECK int dir_create(struct vfs *v, struct inode *directory, const char *name,
                          const struct new_inode *what, struct inode **out, struct arfs_error *err);
/* Gives `inode` another name. */
MUST_CHECK int dir_link(struct vfs *v, struct inode *inode, struct inode *directory,
                        const char *name, struct arfs_error *err);
/* For a file or an empty directory. */
MUST_CHECK int dir_remove(struct vfs *v, struct inode *directory, const char *name,
                          const struct caller *caller, struct arfs_error *err);

struct rename_request {
	struct inode *from_directory;
	const char *from_name;
	struct inode *to_directory;
	const char *to_name;
	unsigned flags; /* those of renameat2() */
};

MUST_CHECK int dir_rename(struct vfs *v, const struct rename_request *r, struct arfs_error *err);
