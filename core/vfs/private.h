/* private.h: what the modules of core/vfs share: the vfs, its inodes, and the two tables of
 * operations by which an inode reaches the tree that it belongs to.
 *
 * attr.c, dir.c and file.c hold what is the same for every tree, such as dirty data and the life of
 * an inode.  A backend says how its tree stores names, content and attributes.  A new kind of tree
 * is a new value of enum backend_id, and a new row of the table in vfs.c. */
#pragma once

#include "core/vfs/dir.h"
#include "core/vfs/scratch_name.h"
#include "core/vfs/status.h"

#define SET_ID_BITS (S_ISUID | S_ISGID)
#define EXECUTE_BITS (S_IXUSR | S_IXGRP | S_IXOTH)

enum backend_id {
	BACKEND_MEMBERS, /* member.h */
	BACKEND_CONTROL, /* part.h */
	BACKEND_DATA,
	BACKENDS,
};

enum inode_state {
	INODE_LINKED,
	INODE_UNLINKED,
	INODE_STALE, /* it showed a version of the archive that a reload has left behind */
};

/* What inode.data is. */
enum data_state {
	DATA_NONE,      /* nothing: the content is in the tree */
	DATA_HELD,      /* a copy of our own, which is not to be stored */
	DATA_DIRTY,     /* content that the journal does not have yet */
	DATA_TRUNCATED, /* dirty and empty, with no write since the truncation */
};

struct inode {
	void *object; /* what the backend keeps for it; NULL unless it is linked */
	struct inode *prev, *next;
	uint64_t number, holds;
	uint32_t opens, writers;
	uint8_t backend; /* enum backend_id */
	uint8_t state;   /* enum inode_state */
	bool is_virtual;
	bool is_new;       /* made by dir_create() */
	bool has_new_name; /* it has been made, renamed or linked since the user was last warned */
	/* The attributes that it is next stored with, determinism aside. */
	mode_t type, mode; /* S_IFMT, and the rest */
	uid_t uid;
	gid_t gid;
	struct timespec mtime, ctime;
	pid_t dated_by; /* the process that has given it a time of its choosing, or 0 */
	/* Its content. */
	uint8_t data_state; /* enum data_state */
	bool was_closed;    /* nothing but a mapping has changed the dirty data since a close */
	int write_error;    /* the errno of a write that left the dirty data incomplete, or 0 */
	uint64_t write_error_at;
	struct extent data; /* counted */
	uint64_t text_hash; /* of a file whose content we make, as it last was; 0 before that */
};

/* stat() and is_volatile() are called for any inode, and the others only for a linked one. */
struct file_ops {
	/* Completes what attr_peek() has taken from the inode. */
	void (*stat)(const struct vfs *v, const struct inode *inode, struct stat *st);
	bool (*is_volatile)(const struct vfs *v, const struct inode *inode);
	void (*add_path)(struct buf *out, const struct vfs *v, const struct inode *inode);
	enum scratch_kind (*scratch_kind)(const struct vfs *v, const struct inode *inode);
	/* Stores the attributes that `to` names, which the inode has already. */
	int (*store_attributes)(struct vfs *v, struct inode *inode, const struct attr_change *to,
	                        struct arfs_error *err);
	/* Sets the inode's attributes to the stored ones. */
	void (*load_attributes)(struct vfs *v, struct inode *inode);
	/* For a backend that has symlinks. */
	void (*add_link_target)(struct buf *out, const struct vfs *v, const struct inode *inode);

	/* The rest is for regular files. */

	/* The stored bytes, counted. */
	int (*content)(const struct vfs *v, const struct inode *inode, struct extent *out,
	               struct arfs_error *err);
	/* False for a new file until its first store(). */
	bool (*is_stored)(const struct inode *inode);
	/* May refuse an open with these flags, or give the inode data to hold.  Optional. */
	int (*open)(struct vfs *v, struct inode *inode, int flags, struct arfs_error *err);
	/* Before a write that ends at `size`, or a truncation to it.  Optional. */
	int (*begin_change)(struct vfs *v, struct inode *inode, uint64_t size,
	                    struct arfs_error *err);
	/* Journals the dirty data, which lies in the journal's data file, as the new content. */
	int (*store)(struct vfs *v, struct inode *inode, struct arfs_error *err);
	/* Journals that the file is empty unless more is written (see CHANGE_EMPTIED), or takes
	 * that back.  Does nothing if the journal says so already. */
	int (*set_emptied)(struct vfs *v, struct inode *inode, bool emptied,
	                   struct arfs_error *err);
};

/* As in dir.h.  Each directory is linked and loaded, all inodes are of
 * the one backend, no name is too long, and dir.c sets the times. */
struct dir_ops {
	/* Gives an object to a directory that has none.  For a backend that has such. */
	int (*load)(struct vfs *v, struct inode *directory, const struct commit_pause *pause,
	            struct arfs_error *err);
	int (*look_up)(struct vfs *v, struct inode *directory, const char *name, struct inode **out,
	               struct arfs_error *err);
	struct inode *(*parent)(struct vfs *v, struct inode *directory);
	/* An array, for the caller to free, of items that last until the next reload. */
	void **(*list)(struct vfs *v, struct inode *directory, size_t *count);
	/* What an item of that array leads to now, or NULL if it is to be skipped. */
	struct inode *(*listed)(struct vfs *v, const struct inode *directory, void *item,
	                        const char **name);
	int (*create)(struct vfs *v, struct inode *directory, const char *name,
	              const struct new_inode *what, struct inode **out, struct arfs_error *err);
	int (*link)(struct vfs *v, struct inode *inode, struct inode *directory, const char *name,
	            struct arfs_error *err);
	int (*remove)(struct vfs *v, struct inode *directory, const char *name,
	              const struct caller *caller, struct arfs_error *err);
	int (*rename)(struct vfs *v, const struct rename_request *r, struct arfs_error *err);
};

struct backend {
	const struct file_ops *file;
	const struct dir_ops *dir;
};

struct vfs {
	struct arfs *archive;
	struct vfs_options options;
	const struct backend *backends; /* by enum backend_id */
	struct tree *tree;              /* of the members */
	struct part *parts;             /* by enum pkg_part; NULL unless the archive is unpacked */
	struct virtual_cache *virtual_cache;
	uint64_t epoch;         /* counts reloads, each of which frees all that the backends keep */
	uint64_t prunings;      /* each frees some negative dentries */
	atomic_size_t listings; /* that are under way, and may point to such dentries */
	struct inode *root;
	struct inode inodes; /* the head of a ring of all of them, by rising number */
	struct inode *spare_inodes;
	struct arena inode_memory;
	uint64_t last_number;
	/* The archive's times when it was loaded.  They stand for what the headers do not record,
	 * and our own commits leave them alone. */
	struct timespec mtime, ctime;
	bool has_undated; /* a member has been shown with `mtime` in place of a date */
	bool is_shut_down;
	unsigned prepared_without; /* the kinds of scratch file that vfs_prepare() last left out */
	bool is_all_prepared;      /* it left out none, nor a file that is being written */
	mode_t umask;              /* the process's */
};

/* The body may not free an inode. */
#define for_each_inode(inode, v)                                                                   \
	for (struct inode * (inode) = (v)->inodes.next; (inode) != &(v)->inodes;                   \
	     (inode) = (inode)->next)

static inline const struct file_ops *file_ops_of(const struct vfs *v, const struct inode *inode)
{
	return v->backends[inode->backend].file;
}

static inline const struct dir_ops *dir_ops_of(const struct vfs *v, const struct inode *inode)
{
	return v->backends[inode->backend].dir;
}

static inline bool inode_is_linked(const struct inode *inode)
{
	return inode->state == INODE_LINKED;
}

static inline enum scratch_kind inode_scratch_kind(const struct vfs *v, const struct inode *inode)
{
	return inode_is_linked(inode) ? file_ops_of(v, inode)->scratch_kind(v, inode)
	                              : SCRATCH_NONE;
}

static inline bool inode_is_dirty(const struct inode *inode)
{
	return inode->data_state == DATA_DIRTY || inode->data_state == DATA_TRUNCATED;
}

/* Programs that copy a file hand on its mode and owners while they write it, or after they have
 * set its time.  Any other chmod or chown is what the user wants. */
static inline bool inode_is_being_copied(const struct inode *inode, const struct attr_change *to)
{
	const bool is_written = inode_is_dirty(inode) && !inode->was_closed;

	return to->process && (is_written || inode->dated_by == to->process);
}

/* inode.c */

/* A linked inode with the archive's times, and a mode of 0. */
NEVER_NULL struct inode *inode_new(struct vfs *v, enum backend_id backend, mode_t type,
                                   void *object);
/* Frees the inode if it has no name and nobody refers to it (V1). */
void inode_free_if_unused(struct vfs *v, struct inode *inode);
void inode_free_all(struct vfs *v);
/* For a change of content, and for any other change. */
void inode_touch(struct inode *inode);
void inode_touch_ctime(struct inode *inode);
void inode_invalidate(const struct vfs *v, const struct inode *inode, const char *name);
MUST_CHECK int inode_refuse_stale(struct arfs_error *err);

/* Gives the inode a reference of its own to those bytes, unless it has one. */
MUST_CHECK int inode_hold_data(const struct vfs *v, struct inode *inode, struct arfs_error *err);
/* Back to DATA_NONE.  Dirty data is lost. */
void inode_drop_data(struct inode *inode);

/* Removing a file takes two steps, since the journal may refuse the change that comes between
 * them.  The first returns the bytes that whoever still uses the inode will need, counted; the
 * second takes them over, and may free the inode.  Both accept NULL. */
struct extent inode_prepare_unlink(const struct vfs *v, const struct inode *inode);
void inode_unlink(struct vfs *v, struct inode *inode, struct extent kept);
/* For a reload, while the old archive is still open. */
void inode_make_stale(const struct vfs *v, struct inode *inode);
