#include "fs/daemon/invalidate.h"

#include "fs/daemon/courier.h"

#include <linux/fuse.h>
#include <string.h>
#include <sys/eventfd.h>

void invalidations_init(struct invalidations *q, int wake_event)
{
	*q = (struct invalidations){ .wake_event = wake_event };
	pthread_mutex_init(&q->lock, NULL);
	pthread_cond_init(&q->sent, NULL);
}

/* A notification has its kind where an answer has its errno. */
static void add_header(struct buf *out, enum fuse_notify_code kind, size_t body_size)
{
	const struct fuse_out_header header = { .len = (uint32_t)(sizeof header + body_size),
		                                .error = (int32_t)kind };

	buf_add(out, &header, sizeof header);
}

static void add_name(struct buf *out, uint64_t directory, const char *name)
{
	const struct fuse_notify_inval_entry_out entry = { .parent = directory,
		                                           .namelen = (uint32_t)strlen(name) };

	add_header(out, FUSE_NOTIFY_INVAL_ENTRY, sizeof entry + entry.namelen + 1);
	buf_add(out, &entry, sizeof entry);
	buf_add(out, name, entry.namelen + 1);
}

static void add_inode(struct buf *out, uint64_t ino)
{
	const struct fuse_notify_inval_inode_out inode = { .ino = ino };

	add_header(out, FUSE_NOTIFY_INVAL_INODE, sizeof inode);
	buf_add(out, &inode, sizeof inode);
}

void invalidations_add(struct invalidations *q, uint64_t ino, const char *name)
{
	pthread_mutex_lock(&q->lock);
	if (!q->messages.size)
		eventfd_write(q->wake_event, 1);
	if (name)
		add_name(&q->messages, ino, name);
	else
		add_inode(&q->messages, ino);
	pthread_mutex_unlock(&q->lock);
}

void invalidations_send(struct invalidations *q, int device)
{
	pthread_mutex_lock(&q->lock);
	if (q->messages.size) {
		AUTO_BUF struct buf batch = q->messages;

		q->messages = (struct buf){ 0 };
		q->senders++;
		pthread_mutex_unlock(&q->lock);
		courier_deliver(device, &batch);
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
	buf_free(&q->messages);
}
