/* remount.h: making a mount read-only or writable, in the kernel and in its daemon alike.
 * Single-threaded; the mount is borrowed. */
#pragma once

#include "core/base/error.h"
#include "fs/host/mounts.h"

struct remount_flags {
	bool read_only, noexec;
};

/* Needs root.  Going read-only commits first.  After a failure the mount is as it was. */
MUST_CHECK int remount(const struct mount_info *m, struct remount_flags wanted,
                       struct arfs_error *err);
