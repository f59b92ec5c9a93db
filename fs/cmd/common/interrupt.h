/* interrupt.h: for a command, cleaning up when SIGINT, SIGTERM or SIGHUP ends it in mid-write.  The
 * half-written file goes, and so does an archive that the open created; then the signal takes its
 * course.  Only the main thread may call, and threads that outlive a call into the engine must
 * block those signals. */
#pragma once

#include "core/engine/arfs.h"

/* One archive at a time, opened with ACCESS_WRITE.  It is borrowed until the next call, which may
 * pass NULL, or until interrupt_abandon(). */
void interrupt_watch(struct arfs *a);
/* As arfs_abandon(), for an archive that may be the watched one. */
void interrupt_abandon(struct arfs *a);
