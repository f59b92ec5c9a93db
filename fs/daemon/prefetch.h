/* prefetch.h: reading ahead across members.  Reading is bound by round trips, so once a reader is
 * seen to walk a directory, in archive order or by name, a thread pushes the next members into the
 * page cache.  It runs a window ahead that doubles while the walk goes on and has a ceiling, so a
 * `cat` of one member loads nothing else.
 *
 * A push waits in the kernel, beyond the reach of SIGKILL, for any page that a read has locked, and
 * a killed daemon answers no read.  So only a file that nobody has open is pushed, an open waits
 * for the push, and a mount that does not hear of opens pushes nothing.
 *
 * The fields are under the daemon's mutex, which callers hold for all but prefetch_stop(). */
#pragma once

#include "core/vfs/vfs.h"

#include <pthread.h>

struct daemon;

struct prefetch {
	pthread_t thread;
	pthread_cond_t wake;
	bool started, stopping;
	uint64_t epoch;          /* the daemon's, when `latest` was set */
	struct place *latest;    /* the last member that was not in the cache */
	unsigned streak;         /* of such members in one directory */
	const struct node *busy; /* being pushed */
	atomic_bool awaited;     /* a request waits for `busy`; read without the mutex */
};

void prefetch_note_miss(struct daemon *d, const struct node *n);
/* Before an open or a truncation: waits until no bytes of the file are on their way to the cache.
 */
void prefetch_await(struct daemon *d, const struct node *n);
/* Call it while requests are still being served: a push may be waiting for one. */
void prefetch_stop(struct daemon *d);
