/* wait.h: waiting for the daemon of a mount that has gone.  Single-threaded. */
#pragma once

#include "core/base/error.h"
#include "fs/host/mounts.h"

/* Opens the pipe that a daemon has named in its answer (protocol.h).  Returns -1 where that is out
 * of reach, as in another pid namespace. */
int umount_open_lifeline(pid_t daemon, int number);
/* Returns once the archive is final, unlocked and closed, so that its filesystem can be unmounted
 * in turn.  Fails if edits are left in the journal, or the archive stays locked.  `lifeline` may be
 * -1. */
MUST_CHECK int umount_wait(const struct mount_info *mount, int lifeline, struct arfs_error *err);
/* The same for a daemon that could not be asked to commit: it has died, or its connection was
 * aborted and it is committing by itself. */
MUST_CHECK int umount_wait_disconnected(const struct mount_info *mount, struct arfs_error *err);
