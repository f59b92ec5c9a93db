/* reach.h: ending a daemon that the kernel would keep alive for nobody.
 *
 * The daemon is itself a member of the mount's namespace, so that outlives the shell that made it.
 * A thread keeps an eye on one process that can see the mount, and unmounts when none is left.
 *
 * A sandbox that starts while the archive is mounted gets a copy of the mount, which outlives the
 * unmount and would keep the archive locked.  After umount.arfs, the thread sends SIGTERM.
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
void reach_start(const char *point, bool foreground);
/* If the mount goes while this process lives, the daemon ends.  Any thread may call. */
void reach_expect_unmount_by(pid_t process);
void reach_stop(void);

/* The writing end of a pipe, or -1.  umount.arfs waits for it to close, and not for the daemon's
 * exit, which comes many milliseconds later: the kernel is slow to tear down inotify watches. */
int reach_lifeline(void);
/* Call it once the archive and its directory are closed. */
void reach_cut_lifeline(void);
