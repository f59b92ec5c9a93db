/* lock.h: one writer at a time, across processes.  The locks are record locks on bytes that no file
 * has, so they need no file of their own, die with their holder, and concern no other program.
 *
 * The write lock is on the archive, and on the journal's directory while there is one.  A command
 * holds it briefly, and others wait.  A mount holds it for good and says so with a mark, so that
 * others are refused.
 *
 * The name lock is on the archive's directory, at a byte that the name chooses.  Commands queue
 * there, since it needs no archive yet and outlasts the rename of each commit.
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
/* Gives up every lock that the descriptor has, of either kind. */
void lock_release(int fd);
bool lock_is_held(int fd);

/* Waits for the name lock.  Fails with EDEADLK if its holder is waiting for this process. */
MUST_CHECK int lock_take_name(int directory, const char *name, struct arfs_error *err);
/* For a holder of the name lock that is about to start programs and wait for them: tells them so,
 * through the environment. */
void lock_warn_children(int directory, const char *name);
