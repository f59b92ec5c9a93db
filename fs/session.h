/* session.h: asking the kernel for the mount, and giving it back.  No other thread may be running.
 */
#pragma once

#include "fs/daemon.h"

/* Says what to do where FUSE is missing or forbidden. */
MUST_CHECK int session_check_device(struct arfs_error *err);
/* Sets d->session, which the caller destroys if it is not NULL, whatever the result. */
MUST_CHECK int session_mount(struct daemon *d, struct arfs_error *err);
void session_unmount(struct daemon *d);
