/* session.h: asking the kernel for the mount, and giving it back.  No request may be in hand. */
#pragma once

#include "fs/daemon/daemon.h"

/* N, if the mount point is /dev/fd/N and that is a device: a /dev/fuse that our caller has mounted
 * and will unmount.  Otherwise -1. */
int session_given_device(const char *point);
/* Says what to do where FUSE is missing or forbidden. */
MUST_CHECK int session_check_device(struct arfs_error *err);
/* Sets d->session, which the caller destroys if it is not NULL, whatever the result. */
MUST_CHECK int session_mount(struct daemon *d, struct arfs_error *err);
/* May close the session for good, and then sets d->session to NULL. */
void session_unmount(struct daemon *d);
