#include "fs/daemon/prefetch.h"

#include "core/vfs/readahead.h"

#include <stdlib.h>

enum {
	CHUNK = 128 * 1024
};

/* Under the daemon's mutex, but for `awaited`. */
struct prefetch {
	struct daemon *daemon;
	struct readahead *readahead;
	pthread_t thread;
	pthread_cond_t wake;
	bool started, stopping;
	const struct inode *busy; /* being pushed */
	atomic_bool awaited;      /* a request waits for `busy` */
};

struct prefetch *prefetch_new(struct daemon *d)
{
	struct prefetch *p = xmalloc(sizeof *p);

	*p = (struct prefetch){ .daemon = d, .readahead = readahead_new(d->vfs) };
	pthread_cond_init(&p->wake, NULL);
	return p;
}

static void store(struct prefetch *p, fuse_ino_t ino, struct extent bytes, char *chunk)
{
	struct arfs_error ignored;

	for (uint64_t at = 0; at < bytes.size && !p->awaited; at += CHUNK) {
		struct fuse_bufvec piece = FUSE_BUFVEC_INIT(min_u64(bytes.size - at, CHUNK));

		piece.buf[0].mem = chunk;
		if (extent_read(bytes, at, chunk, piece.buf[0].size, &ignored) < 0 ||
		    fuse_lowlevel_notify_store(p->daemon->session, ino, (off_t)at, &piece, 0) < 0)
			return;
	}
}

/* Lets go of the mutex meanwhile (D3). */
static void push(struct prefetch *p, struct readahead_file *file, char *chunk)
{
	struct daemon *d = p->daemon;

	p->busy = file->handle.inode;
	p->awaited = false;
	daemon_unlock(d);
	store(p, ino_of(d, file->handle.inode), file->bytes, chunk);
	daemon_lock(d);
	p->busy = NULL;
	pthread_cond_broadcast(&d->changed);
	readahead_finish(p->readahead, file);
}

static void *run(void *argument)
{
	struct prefetch *p = argument;
	struct daemon *d = p->daemon;
	AUTO_FREE char *chunk = xmalloc(CHUNK);
	struct readahead_file file;

	daemon_lock(d);
	while (!p->stopping) {
		if (!readahead_has_work(p->readahead) || daemon_has_writer(d))
			pthread_cond_wait(&p->wake, &d->mutex);
		else if (readahead_step(p->readahead, &file) == READAHEAD_FILE)
			push(p, &file, chunk);
	}
	daemon_unlock(d);
	return NULL;
}

void prefetch_note_miss(struct prefetch *p, const struct inode *n)
{
	if (p->daemon->without_opens || p->stopping)
		return;
	readahead_note_miss(p->readahead, n);
	if (!readahead_has_work(p->readahead))
		return;
	if (p->started)
		pthread_cond_signal(&p->wake);
	else
		p->started = pthread_create(&p->thread, NULL, run, p) == 0;
}

void prefetch_await(struct prefetch *p, const struct inode *n)
{
	if (p->busy != n)
		return;
	p->awaited = true;
	loop_step_aside(&p->daemon->loop);
	while (p->busy == n)
		pthread_cond_wait(&p->daemon->changed, &p->daemon->mutex);
}

void prefetch_stop(struct prefetch *p)
{
	daemon_lock(p->daemon);
	bool started = p->started;

	p->stopping = true;
	pthread_cond_signal(&p->wake);
	daemon_unlock(p->daemon);
	if (started)
		pthread_join(p->thread, NULL);
}

void prefetch_free(struct prefetch *p)
{
	if (p)
		readahead_free(p->readahead);
	free(p);
}
