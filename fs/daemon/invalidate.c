#include "fs/daemon/invalidate.h"

#include "core/base/memory.h"

#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>

struct invalidation {
	fuse_ino_t ino;
	char *name; /* or NULL */
};

void invalidations_init(struct invalidations *q, int wake_event)
{
	*q = (struct invalidations){ .wake_event = wake_event };
	pthread_mutex_init(&q->lock, NULL);
	pthread_cond_init(&q->sent, NULL);
}

void invalidations_add(struct invalidations *q, fuse_ino_t ino, const char *name)
{
	pthread_mutex_lock(&q->lock);
	q->queue = array_grow(q->queue, q->count, &q->capacity, sizeof *q->queue);
	q->queue[q->count++] = (struct invalidation){ ino, name ? xstrdup(name) : NULL };
	if (q->count == 1)
		eventfd_write(q->wake_event, 1);
	pthread_mutex_unlock(&q->lock);
}

static void free_batch(struct invalidation *batch, size_t count)
{
	for (size_t i = 0; i < count; i++)
		free(batch[i].name);
	free(batch);
}

/* A failure means that the kernel had forgotten it already. */
static void send_batch(struct fuse_session *session, const struct invalidation *batch, size_t count)
{
	for (const struct invalidation *i = batch; i < batch + count; i++) {
		if (i->name)
			fuse_lowlevel_notify_inval_entry(session, i->ino, i->name, strlen(i->name));
		else
			fuse_lowlevel_notify_inval_inode(session, i->ino, 0, 0);
	}
}

void invalidations_send(struct invalidations *q, struct fuse_session *session)
{
	pthread_mutex_lock(&q->lock);
	struct invalidation *batch = q->queue;
	size_t count = q->count;

	if (count) {
		q->queue = NULL;
		q->count = 0;
		q->capacity = 0;
		q->senders++;
		pthread_mutex_unlock(&q->lock);
		send_batch(session, batch, count);
		free_batch(batch, count);
		pthread_mutex_lock(&q->lock);
		q->senders--;
		pthread_cond_broadcast(&q->sent);
	}
	while (q->senders)
		pthread_cond_wait(&q->sent, &q->lock);
	pthread_mutex_unlock(&q->lock);
}

void invalidations_free(struct invalidations *q)
{
	free_batch(q->queue, q->count);
	q->queue = NULL;
	q->count = 0;
}
