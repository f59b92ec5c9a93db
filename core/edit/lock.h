/* lock.h: one writer at a time, across processes.  The lock is flock() on the archive, and on the
 * journal's folder while there is one, so it needs no file of its own and dies with its holder.
 *
 * A command holds it briefly and others wait.  A mount holds it for good, and says so with a mark,
 * so that others are refused instead.  Descriptors are borrowed; any thread may call. */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>

/* Fails with EBUSY, naming the mount of `archive_path` where that is in sight. */
MUST_CHECK int lock_take(int fd, const char *archive_path, bool wait, struct arfs_error *err);
void lock_mark(int fd, bool mounted);
bool lock_is_held(int fd);
