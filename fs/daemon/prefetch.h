/* prefetch.h: a thread that pushes the members which readahead.h offers into the page cache, since
 * reading is bound by round trips.
 *
 * A push waits in the kernel, beyond the reach of SIGKILL, for any page that a read has locked, and
 * a killed daemon answers no read.  So only a file that nobody has open is pushed, an open waits
 * for the push, and a mount that does not hear of opens pushes nothing. */
#pragma once

#include "fs/daemon/daemon.h"

/* The thread is started when it is first needed. */
NEVER_NULL struct prefetch *prefetch_new(struct daemon *d);
/* With no lock, while requests are still being served: a push may be waiting for one. */
void prefetch_stop(struct prefetch *p);
/* Accepts NULL. */
void prefetch_free(struct prefetch *p);

/* These two need the daemon's mutex. */

/* For a read of a file's first page. */
void prefetch_note_miss(struct prefetch *p, const struct inode *n);
/* Before an open or a truncation: waits until none of the file is on its way to the cache. */
void prefetch_await(struct prefetch *p, const struct inode *n);
