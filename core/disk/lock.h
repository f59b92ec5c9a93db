/* lock.h: one writer at a time, across processes.  The locks are on the archive, and on the
 * journal's directory while there is one, so they need no file of their own and die with their
 * holder.
 *
 * The write lock is a record lock on a byte that no file has.  A command holds it briefly, and
 * others wait.  A mount holds it for good and says so with a mark, so that others are refused.
 *
 * A command also takes flock(), and so waits for a build that serialises itself with flock(1),
 * unless that build is its own caller.  A mount gives flock() back, or such a build would hang.
 *
 * Descriptors are borrowed; any thread may call. */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>

/* Returns the directory on which the archive is mounted writable, to be freed, or NULL. */
typedef char *find_mount_fn(const char *archive_path);

/* The engine does not read the mount table.  A program that can says so here, before it starts a
 * thread; without that, a refusal comes later and does not name the mount. */
void lock_set_find_mount(find_mount_fn *find_mount);
char *lock_find_mount(const char *archive_path);

/* Fails with EBUSY, naming the mount of `archive_path` where that is in sight. */
MUST_CHECK int lock_take(int fd, const char *archive_path, bool wait, struct arfs_error *err);
/* For a file that is locked already, or that nobody else can have found yet. */
void lock_mark(int fd, bool mounted);
bool lock_is_held(int fd);
