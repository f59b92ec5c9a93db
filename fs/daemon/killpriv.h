/* killpriv.h: keeping the kernel from clearing set-id bits.
 *
 * Before a user who is not root writes to a file, the kernel asks for a chmod without those bits,
 * and that request looks like any other chmod.  A package's files must keep them.  A daemon that
 * answers INIT with FUSE_HANDLE_KILLPRIV gets no such request, but libfuse before 3.17 never sends
 * the flag, so it is added to the answer on its way out. */
#pragma once

#include "core/base/error.h"

#include <fuse_lowlevel.h>

/* Call it after the mount, and before the first request is read.  One session in a process. */
MUST_CHECK int killpriv_take_over(struct fuse_session *session, struct arfs_error *err);
