/* interrupt.h: for a command, cleaning up when a signal or a lost pipe ends it in mid-write.  What
 * it has put beside the archive goes, and then the signal takes its course.  Only the main thread
 * may call, and threads that outlive a call into the engine must block signals. */
#pragma once

#include "core/engine/arfs.h"

/* The signals that end a command, and that it cleans up after.  Ends in 0. */
extern const int interrupt_signals[];

/* One archive at a time, opened with ACCESS_WRITE.  It is borrowed until the next call, which may
 * pass NULL, or until interrupt_abandon(). */
void interrupt_watch(struct arfs *a);
/* As arfs_abandon(), for an archive that may be the watched one. */
void interrupt_abandon(struct arfs *a);
