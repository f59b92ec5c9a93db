/* monitor.h: the main thread's work while the mount is up: signals, the mount table, the lease,
 * changes that other programs make to the archive, and preparing the next one.  It takes the
 * daemon's locks as it needs them. */
#pragma once

#include "fs/daemon/daemon.h"

struct monitor {
	int signals, directory_events, mount_table;
	char *name, *sidecar_name; /* of the archive and of its journal's directory */
	bool table_changed;        /* since it was last read */
	double give_up_at;         /* on an unmount that a copy of the mount has outlived; or 0 */
};

/* Call it before any thread is started and any lease is taken.  Returns -1 with errno set. */
int monitor_init(struct monitor *m);
/* Call it once the mount is in the table, and before anybody is told of it. */
void monitor_note_mounted(struct monitor *m);
/* Returns when the mount has gone, or when a signal asks the daemon to end. */
enum vfs_ending monitor_run(struct monitor *m, struct daemon *d);
/* This can take the kernel some milliseconds, so do it last, when nobody is waiting. */
void monitor_close(struct monitor *m);
