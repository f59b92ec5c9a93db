/* unmount.h: taking a mount away, for the daemon and the commands alike.  Arguments are borrowed,
 * and no lock is needed. */
#pragma once

#include "core/base/error.h"

#include <sys/mount.h>

/* With no helper and no commit.  `flags` are those of umount2(). */
MUST_CHECK int unmount_point(const char *point, int flags, struct arfs_error *err);
