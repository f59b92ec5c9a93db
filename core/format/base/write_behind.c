#include "core/format/base/write_behind.h"

#include <fcntl.h>
#include <stdlib.h>

enum {
	STEP = 4 * 1024 * 1024,
	BLOCK_SIZE = 4096,
	/* Ranges of the old file that are at most this far apart count as one. */
	LARGEST_GAP = 1024 * 1024,
};

struct write_behind {
	int fd;
	struct source *superseded;
	pthread_t thread;
	pthread_mutex_t lock; /* for the rest */
	pthread_cond_t wake;
	uint64_t written, in_writeback;
	uint64_t copied_from, copied_to; /* in `superseded`, and still cached */
	bool stopping;
};

static void drop_from_cache(struct source *file, uint64_t from, uint64_t to)
{
	struct arfs_error ignored;
	int fd = source_begin(file, &ignored);

	if (fd < 0)
		return;
	posix_fadvise(fd, (off_t)from, (off_t)(to - from), POSIX_FADV_DONTNEED);
	(void)!source_end(file, fd, 0, &ignored);
}

/* Lets go of the lock meanwhile. */
static void do_chores(struct write_behind *b)
{
	const uint64_t start = b->in_writeback, end = b->written / BLOCK_SIZE * BLOCK_SIZE;
	const uint64_t from = b->copied_from, to = b->copied_to;

	b->in_writeback = end;
	/* A large page that lies across the end stays for now, so the next round takes it in. */
	b->copied_from = max_u64(from, to - min_u64(to, STEP / 2));
	pthread_mutex_unlock(&b->lock);
	sync_file_range(b->fd, (off_t)start, (off_t)(end - start), SYNC_FILE_RANGE_WRITE);
	if (from < to)
		drop_from_cache(b->superseded, from, to);
	pthread_mutex_lock(&b->lock);
}

static void *run(void *argument)
{
	struct write_behind *b = argument;

	pthread_mutex_lock(&b->lock);
	while (!b->stopping) {
		if (b->written - b->in_writeback >= STEP)
			do_chores(b);
		else
			pthread_cond_wait(&b->wake, &b->lock);
	}
	pthread_mutex_unlock(&b->lock);
	return NULL;
}

struct write_behind *write_behind_start(int fd, struct source *superseded)
{
	struct write_behind *b = xmalloc(sizeof *b);

	*b = (struct write_behind){ fd, superseded, .lock = PTHREAD_MUTEX_INITIALIZER,
		                    .wake = PTHREAD_COND_INITIALIZER };
	if (pthread_create(&b->thread, NULL, run, b) == 0)
		return b;
	free(b);
	return NULL;
}

void write_behind_note(struct write_behind *b, uint64_t written, struct extent copied)
{
	pthread_mutex_lock(&b->lock);
	b->written = written;
	if (copied.size && copied.file == b->superseded) {
		if (copied.offset < b->copied_to || copied.offset - b->copied_to > LARGEST_GAP)
			b->copied_from = copied.offset;
		b->copied_to = copied.offset + copied.size;
	}
	if (b->written - b->in_writeback >= STEP)
		pthread_cond_signal(&b->wake);
	pthread_mutex_unlock(&b->lock);
}

void write_behind_stop(struct write_behind *b)
{
	if (!b)
		return;
	pthread_mutex_lock(&b->lock);
	b->stopping = true;
	pthread_cond_signal(&b->wake);
	pthread_mutex_unlock(&b->lock);
	pthread_join(b->thread, NULL);
	free(b);
}
