/* file.h: the contents and attributes of files.
 *
 * Writes go to a draft in the journal's data file.  Closing or syncing seals the draft: the journal
 * records it and the entry takes it.  A commit sees entries only, so it never takes half a `cp`.
 * A draft that lost a write to a full disk is not sealed at all, and the member keeps what it had.
 *
 * Threads: as arfs.h. */
#pragma once

#include "core/vfs/vfs.h"

/* One open(2).  The caller provides the memory. */
struct handle {
	struct node *node;
	bool writable;
	bool dirty;   /* it has changed the file since its last close */
	bool flushed; /* one of its descriptors has been closed */
};

MUST_CHECK int file_open(struct vfs *v, struct node *n, int flags, struct handle *h,
                         struct arfs_error *err);
/* The bytes as readers see them now, counted. */
MUST_CHECK int file_content(const struct vfs *v, const struct node *n, struct extent *out,
                            struct arfs_error *err);
MUST_CHECK int file_write(struct vfs *v, struct handle *h, const void *data, size_t size,
                          uint64_t at, bool from_mapping, struct arfs_error *err);
/* With no handle, the change is sealed at once, unless it joins a draft. */
MUST_CHECK int file_resize(struct vfs *v, struct node *n, struct handle *h, uint64_t size,
                           struct arfs_error *err);
/* For each close(2). */
MUST_CHECK int file_flush(struct vfs *v, struct handle *h, struct arfs_error *err);
MUST_CHECK int file_seal(struct vfs *v, struct node *n, struct arfs_error *err);
/* For the last close.  The node may be freed. */
void file_release(struct vfs *v, struct handle *h);

/* Each is NULL to leave it alone. */
struct attributes {
	const mode_t *mode;
	const uid_t *uid;
	const gid_t *gid;
	const struct timespec *mtime;
};

MUST_CHECK int file_set_attributes(struct vfs *v, struct node *n, const struct attributes *to,
                                   struct arfs_error *err);

/* For the rest of core/vfs. */
void file_take_attrs(struct vfs *v, struct node *n);
/* Gives the node a reference of its own to its bytes, unless it has one. */
MUST_CHECK int file_take_data(const struct vfs *v, struct node *n, struct arfs_error *err);
/* Starts the empty draft of a new file. */
void file_start(struct node *n, mode_t mode);
/* Before the node loses its place: gives it bytes of its own. */
void file_detach(const struct vfs *v, struct node *n);
void file_drop_data(struct node *n);
