/* disk.h: a model of the disk under one real directory, which knows what is durable.
 *
 * D1  Syncing a file makes its bytes, size and mode durable, but not its name.  Syncing a directory
 *     makes the changes to its own names durable, and nothing else.
 * D2  Of a file that is not synced, each sector may be as it was at any time since the last sync,
 *     and so may the size.
 * D3  Each change to a name that is not synced may be kept or lost, whatever happens to the others,
 *     but for two rules: changes to one name keep their order, and nothing is renamed out of a
 *     directory that was never made.  A rename between directories is two changes.
 * D4  What a failed sync should have written never reaches the disk unless it is written again.
 *
 * The shims report each call after it has been made.  Descriptors are borrowed.  One thread. */
#pragma once

#include "tests/crash/image.h"

/* Writes the image to the directory, as durable but for the file `unsynced`, which may be NULL. */
void disk_start(const char *directory, const struct image *image, const char *unsynced);
void disk_stop(void);

/* The file has changed in this range, or in its size or mode. */
void disk_wrote(int fd, uint64_t offset, uint64_t size);
/* One change to one or two names.  `other` may be NULL; `source` is the directory that a file came
 * out of, or -1. */
void disk_named(int directory, const char *name, const char *other, int source);
void disk_synced(int fd, bool failed);
/* After a failed sync: makes the real file read as what the disk holds. */
void disk_evict(int fd);

/* What the death of the process would leave. */
struct image disk_after_kill(void);
/* How many outcomes of a power cut there are that lose all, all data, or just one thing. */
unsigned disk_plain_cuts(void);
/* One of those, or with a higher number one in which chance decides what is kept or torn. */
struct image disk_after_cut(unsigned number);
/* Equal hashes mean equal outcomes. */
uint64_t disk_hash(void);
