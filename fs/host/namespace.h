/* namespace.h: the flag -N of mount(8) and umount(8).  Call it before any thread is started. */
#pragma once

#include "core/base/error.h"

/* Enters a mount namespace, named by a process id or a file, and goes to its root directory. */
MUST_CHECK int namespace_enter(const char *name, struct arfs_error *err);
