/* datafile.h: the journal's data file, in which each written member has a region.
 *
 * One file serves them all, so that a small member costs a write and not a file, and one sync
 * covers any number.  Regions start on block borders and their space is given back by punching
 * holes.  A region is a source: it lives while referenced, and keeps its data file alive, so open
 * files stay readable after the journal has gone.
 *
 * P1  Bytes that the journal refers to are never written again; only appending may share a region.
 * P2  They are punched out only after the record that supersedes them is on disk.
 * P3  Bytes with no checksum yet may be lost unseen in a failed sync, so after one they give EIO.
 * P4  A small write to a large region that the journal refers to becomes a patch, in a region
 *     of its own.  The content is then an overlay (overlay.h), all of whose parts are in this file.
 *
 * Threads: as arfs.h, and that includes dropping a reference to a region. */
#pragma once

#include "core/base/source.h"

struct datafile;

/* Owns `fd`, a file of `length` bytes that are all in use. */
struct datafile *datafile_new(int fd, uint64_t length);
/* Accepts NULL. */
void datafile_close(struct datafile *file);
int datafile_fd(const struct datafile *file);
/* All of the file, not counted. */
struct extent datafile_whole(struct datafile *file);
/* Takes over `fd`, a copy of the data file's file, and has every region use that.  The old file
 * stays open as long as the data file, for reads that are under way. */
void datafile_switch_file(struct datafile *file, int fd);
void datafile_note_failed_sync(struct datafile *file);

/* These three edit *e, a counted extent of any source, moving it into a region of `file` first
 * where it cannot be changed as it lies.  After a failure *e holds its old bytes, but for those
 * that a write was replacing. */
MUST_CHECK int datafile_write(struct datafile *file, struct extent *e, const void *data,
                              size_t size, uint64_t at, struct arfs_error *err);
MUST_CHECK int datafile_resize(struct datafile *file, struct extent *e, uint64_t size,
                               struct arfs_error *err);
/* Makes sure that the bytes lie in `file`, as the journal needs them to. */
MUST_CHECK int datafile_adopt(struct datafile *file, struct extent *e, struct arfs_error *err);

/* How many leading bytes of this extent's region the journal has checksums for. */
uint64_t datafile_logged_size(struct extent e);
void datafile_mark_logged(struct extent e);

/* For replay: the first `size` bytes of the region at `offset`, counted.  A region that loses its
 * member may be continued by a later record, so none is garbage until datafile_end_recall(). */
struct extent datafile_recall(struct datafile *file, uint64_t offset, uint64_t size);
void datafile_end_recall(struct datafile *file);
void datafile_set_suspect(struct extent e);
bool datafile_is_suspect(struct extent e);

/* The space of superseded regions, and giving it back once the journal is synced (P2). */
uint64_t datafile_garbage(const struct datafile *file);
void datafile_reclaim(struct datafile *file);
