/* file.h: the content of regular files.
 *
 * Writes go to dirty data in the journal's data file.  A close or an fsync flushes it: the journal
 * records it, and the tree takes it.  A commit sees only what the tree has (V2).
 *
 * V5  Dirty data that has lost a write to a full disk is never flushed, and the file keeps the
 *     content that it had.
 * V10 The daemon of an inner mount keeps its journal open, and takes a write to it for done.  So
 *     such a write is flushed at once.
 *
 * Threads: as arfs.h. */
#pragma once

#include "core/vfs/vfs.h"

#include <fcntl.h>

/* One open(2).  The caller provides the memory, and only reads the fields. */
struct handle {
	struct inode *inode;
	struct virtual_text *text; /* of a virtual file, as it was at the open; else NULL */
	bool writable;
	bool is_written_through; /* each change is flushed at once */
	bool has_written;        /* it has changed the file since its last close */
	bool was_closed;         /* one of its descriptors has been closed */
};

static inline bool open_flags_write(int flags)
{
	return (flags & O_ACCMODE) != O_RDONLY || (flags & O_TRUNC);
}

/* `flags` are those of open(2). */
MUST_CHECK int file_open(struct vfs *v, struct inode *inode, int flags, struct handle *h,
                         struct arfs_error *err);
/* Appends up to `size` bytes.  `h` may be NULL, for a caller that does not hear of opens. */
MUST_CHECK int file_read(struct vfs *v, struct inode *inode, const struct handle *h, uint64_t at,
                         size_t size, struct buf *out, struct arfs_error *err);

enum write_kind {
	WRITE_AT_OFFSET,
	WRITE_APPEND,  /* the offset is where the writer believes that the file ends */
	WRITE_MAPPING, /* pages of a shared mapping, which may come after the close */
};

/* Writes all of it, or fails. */
MUST_CHECK int file_write(struct vfs *v, struct handle *h, const void *data, size_t size,
                          uint64_t at, enum write_kind kind, struct arfs_error *err);
/* With no handle the change is flushed at once, unless it joins what a writer has begun. */
MUST_CHECK int file_resize(struct vfs *v, struct inode *inode, struct handle *h, uint64_t size,
                           struct arfs_error *err);
/* Journals the dirty data, if there is any.  That does not sync the journal. */
MUST_CHECK int file_flush(struct vfs *v, struct inode *inode, struct arfs_error *err);
/* Is it a file, or a directory, that commits leave out?  Then syncing it must not commit. */
bool file_is_withheld(const struct vfs *v, const struct inode *inode);
/* For each close(2) of a descriptor. */
MUST_CHECK int file_close(struct vfs *v, struct handle *h, struct arfs_error *err);
/* Ends the handle, after its last close.  The inode may be freed. */
void file_release(struct vfs *v, struct handle *h);
