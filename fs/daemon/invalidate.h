/* invalidate.h: making the kernel forget what it has cached.
 *
 * The kernel may have to wait for a request before it can forget something, so invalidations are
 * queued under the daemon's locks, and sent later (D3).  The queue has a lock of its own. */
#pragma once

#include "core/base/memory.h"

#include <pthread.h>

struct invalidations {
	pthread_mutex_t lock;
	pthread_cond_t sent;
	int wake_event;      /* borrowed; written when the queue stops being empty */
	struct buf messages; /* as the kernel reads them */
	unsigned senders;    /* threads that are telling the kernel */
};

void invalidations_init(struct invalidations *q, int wake_event);
/* For `name` in the directory `ino`, or with NULL, for the attributes and pages of `ino`. */
void invalidations_add(struct invalidations *q, uint64_t ino, const char *name);
/* Returns when the kernel has heard of all that was queued before the call. */
void invalidations_send(struct invalidations *q, int device);
/* Drops what has not been sent. */
void invalidations_free(struct invalidations *q);
