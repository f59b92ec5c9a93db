/* vfs.h: an open archive as files and directories, with no knowledge of FUSE.  names.h changes the
 * names, and file.h the contents.
 *
 * A node is what a file descriptor refers to.  It follows a rename, and outlives an unlink until
 * nobody has it open or looked up.  The vfs owns its archive, its tree and its nodes.
 * Threads: as arfs.h. */
#pragma once

#include "core/engine/commit.h"
#include "core/vfs/tree.h"

struct node {
	struct place *place; /* NULL once unlinked */
	struct node *prev, *next;
	uint64_t ino, lookups;
	uint32_t opens, writers;
	uint8_t kind; /* enum place_kind */
	bool made;    /* by a create or mkdir in this vfs */
	bool stale;   /* it showed a version of the archive that the vfs has left behind */
	/* Kept by file.c. */
	bool has_data; /* `data` stands in for the entry's bytes, and is counted */
	bool draft;    /* `data` holds writes that the journal does not have yet */
	bool blank;    /* the draft is a truncation, with no write since */
	bool closed;   /* nothing but a mapping has changed the draft since a close */
	int failure;   /* the errno of a write that left the draft incomplete, at `failed_at` */
	uint64_t failed_at;
	struct extent data;
	/* What the header gets when the file is next stored, determinism aside. */
	mode_t mode;
	uid_t uid;
	gid_t gid;
	struct timespec mtime, ctime;
	uint64_t text_hash; /* of a virtual file, as it was last shown; 0 before that */
};

struct vfs {
	struct arfs *archive;
	struct tree *tree;
	struct node *root;
	struct node nodes; /* the head of a ring of all of them */
	struct node *spare_nodes;
	struct arena node_memory;
	uint64_t last_ino;
	/* The archive's times when it was loaded.  They stand for what the headers do not record,
	 * and our own commits leave them alone. */
	struct timespec mtime, ctime;
	bool has_undated; /* a member has been shown with `mtime` in place of a date */
	bool winding_up;
	mode_t umask; /* the process's */
	bool flat;
	uid_t uid; /* the owner of every file */
	gid_t gid;
};

/* Set `flat`, `uid` and `gid`, and zero the rest.  Takes over the archive; close it in any case. */
MUST_CHECK int vfs_open(struct vfs *v, struct arfs *a, struct arfs_error *err);
void vfs_close(struct vfs *v);

/* The node of a place that is not empty. */
NEVER_NULL struct node *vfs_node(struct vfs *v, struct place *p);
/* Frees the node if it has no place and nobody refers to it. */
void vfs_drop_node(struct vfs *v, struct node *n);
/* The size of a virtual file is left at 0. */
void vfs_stat(const struct vfs *v, const struct node *n, struct stat *st);
/* The mode for something new whose stored name is `name`.  A thin archive's files are real ones, so
 * there a default ACL overrides the umask. */
mode_t vfs_creation_mode(const struct vfs *v, const char *name, mode_t mode, mode_t mask);
/* For a change of content, and for any other change. */
void node_touch(struct node *n);
void node_touch_ctime(struct node *n);

static inline struct entry *node_entry(const struct node *n)
{
	return n->place && n->kind == PLACE_FILE ? n->place->entry : NULL;
}

/* Commits each file as it stood at its last close or fsync. */
MUST_CHECK int vfs_commit(struct vfs *v, unsigned flags, const struct commit_pause *pause,
                          struct arfs_error *err);
/* Before the last commit: gives up what is still being written.  After an unmount the releases that
 * were due may never come, so files that have been closed are sealed first. */
void vfs_wind_up(struct vfs *v, bool unmounted);

/* Told of what a reload has made untrue: a name in `directory`, or with no name, that node itself.
 */
typedef void outdated_fn(void *context, const struct node *directory, const char *name);
/* Shows what the archive's path holds now.  There must be no journal.  A failure changes nothing.
 */
MUST_CHECK int vfs_reload(struct vfs *v, enum arfs_access access, outdated_fn *outdated,
                          void *context, struct arfs_error *err);
