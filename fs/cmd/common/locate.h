/* locate.h: from a path that a user typed to the mount that is meant.
 *
 * This works on a mount whose daemon has died, and on one that is closed to the caller.  After
 * success the caller owns *out until mount_info_free().  Any thread may call. */
#pragma once

#include "core/base/error.h"
#include "fs/host/mounts.h"

/* As realpath(), but for such mounts too.  The caller frees the result. */
char *locate_canonical(const char *path);
/* Finds the mount on that directory, or of that archive.  Fails with EINVAL if there is none. */
MUST_CHECK int locate_mount(const char *path, struct mount_info *out, struct arfs_error *err);
/* Finds the mount that a path lies in.  The caller frees *inside, the rest of the path. */
MUST_CHECK int locate_enclosing_mount(const char *path, struct mount_info *out, char **inside,
                                      struct arfs_error *err);
/* Fails if the mount's directory leads to a later mount, which a request or an unmount would reach
 * instead. */
MUST_CHECK int locate_check_on_top(const struct mount_info *mount, struct arfs_error *err);
/* `path` is the mount's directory, its archive, or anything in it.  *inside is as in
 * locate_enclosing_mount(), or stays NULL for the first two. */
MUST_CHECK int locate_any_mount(const char *path, struct mount_info *mount, char **inside,
                                struct arfs_error *err);
