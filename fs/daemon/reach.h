/* reach.h: ending a daemon that the kernel would keep alive for nobody.
 *
 * The daemon is itself a member of the mount's namespace, so that outlives the shell that made it.
 * A thread keeps an eye on one process that can see the mount, and unmounts when none is left.
 *
 * It takes none of the daemon's locks, and sleeps until a process ends or a mount table changes. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* For a daemon in the foreground, before it mounts: whoever started it in this namespace counts as
 * having seen the mount, though it may have used it and ended before reach_start(). */
void reach_note_parent(void);
/* Call it once the mount answers.  A daemon in the `foreground` that is alone from the start has
 * been put there on purpose, and stays. */
void reach_start(dev_t device, bool foreground);
void reach_stop(void);
