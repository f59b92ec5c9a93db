/* loop.h: reading requests.  One thread at a time, the leader, reads and serves them, so that they
 * are taken in order and a round trip involves no hand-over.  A handler that is about to wait, or
 * to work for long, steps aside: a new thread takes the lead, and the old one ends after replying.
 * Any thread may call; the loop has a lock of its own. */
#pragma once

#include <fuse_lowlevel.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

struct loop {
	struct fuse_session *session;
	int stop_event;
	int report_event; /* borrowed; written for `answering` and `ended` */
	atomic_bool stopping;
	atomic_bool answering;                   /* the kernel's first request has been served */
	atomic_bool ended;                       /* the mount has gone */
	atomic_bool busy;                        /* the leader may have a request in hand */
	_Alignas(8) _Atomic double last_request; /* by io_now() */
	bool may_spin;
	pthread_mutex_t lock;
	pthread_cond_t idle;
	atomic_uint threads; /* changed under the lock */
};

/* Returns -1 with errno set. */
int loop_start(struct loop *l, struct fuse_session *session, int report_event);
/* Does nothing on a thread that is not the leader. */
void loop_step_aside(struct loop *l);
/* Asks the device, which knows before the leader does. */
bool loop_is_unmounted(const struct loop *l);
/* Waits, but not for long, until every request that the kernel has queued has reached its handler.
 */
void loop_drain(const struct loop *l);
/* Returns when every handler has. */
void loop_stop(struct loop *l);
