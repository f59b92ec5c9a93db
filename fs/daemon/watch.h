/* watch.h: the main thread's work while the mount is up: signals, the mount table, the lease, and
 * changes that other programs make to the archive.  It takes the daemon's locks as it needs them.
 */
#pragma once

#include "fs/daemon/daemon.h"

struct watch {
	int signals, directory_events, mount_table;
	char *name;         /* the archive's */
	bool table_changed; /* since it was last read */
	double lease_broken_at;
	double retry_seconds;
	double slept_at, woke_at;
};

/* Call it before any thread is started and any lease is taken.  Returns -1 with errno set. */
int watch_init(struct watch *w);
/* Returns true when the mount has gone, or false when a signal asks the daemon to end. */
bool watch_run(struct watch *w, struct daemon *d);
/* This can take the kernel some milliseconds, so do it last, when nobody is waiting. */
void watch_close(struct watch *w);
