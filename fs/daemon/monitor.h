/* monitor.h: the main thread's work while the mount is up: signals, the mount table, the lease, and
 * changes that other programs make to the archive.  It takes the daemon's locks as it needs them.
 */
#pragma once

#include "fs/daemon/daemon.h"

struct monitor {
	int signals, directory_events, mount_table;
	char *name;           /* the archive's */
	bool table_changed;   /* since it was last read */
	double retry_seconds; /* until the next try for a lease that we lack */
	/* By io_now(). */
	double lease_broken_at;
	double slept_at, woke_at;
};

/* Call it before any thread is started and any lease is taken.  Returns -1 with errno set. */
int monitor_init(struct monitor *m);
/* Returns when the mount has gone, or when a signal asks the daemon to end. */
enum vfs_ending monitor_run(struct monitor *m, struct daemon *d);
/* This can take the kernel some milliseconds, so do it last, when nobody is waiting. */
void monitor_close(struct monitor *m);
