/* umount_wait.h: waiting for the daemon of a mount that has gone.  Single-threaded. */
#pragma once

#include "core/base/error.h"
#include "core/edit/mounts.h"

/* Returns once the daemon has ended, so that the archive is final, unlocked and closed, and its
 * filesystem can be unmounted in turn.  Fails if edits are left in the journal, or the archive
 * stays locked.  `daemon` is 0 if it is dead or unknown. */
MUST_CHECK int umount_wait(const struct mount_info *mount, pid_t daemon, struct arfs_error *err);
/* Fails if edits are left in a journal that no daemon is using. */
MUST_CHECK int umount_check_journal(const struct mount_info *mount, struct arfs_error *err);
