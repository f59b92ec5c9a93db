#include "fs/daemon/prefetch.h"

#include "fs/daemon/daemon.h"

#include <fcntl.h>
#include <stdlib.h>

enum {
	MISSES_TO_START = 3,
	LARGEST_SKIP = 8, /* members that a walk may pass over */
	FIRST_WINDOW = 256 * 1024,
	LAST_WINDOW = 16 * 1024 * 1024,
	CHUNK = 128 * 1024,
	PAGE = 4096,
};

enum order {
	BY_POSITION,
	BY_NAME,
	ORDERS,
};

/* The thread's own. */
struct walk {
	uint64_t epoch;
	const struct place *directory, *seen;
	struct place **lists[ORDERS];
	size_t count;
	size_t miss[ORDERS]; /* where `seen` is in each list */
	enum order order;
	size_t next; /* the next one to push */
	uint64_t window, budget;
	char *chunk;
};

static int compare_names(const void *a, const void *b)
{
	return strcmp((*(struct place *const *)a)->name, (*(struct place *const *)b)->name);
}

static void list_directory(struct daemon *d, struct walk *w, const struct place *directory)
{
	free(w->lists[BY_POSITION]);
	free(w->lists[BY_NAME]);
	*w = (struct walk){ .epoch = d->epoch, .directory = directory, .chunk = w->chunk };
	w->lists[BY_POSITION] = place_list(d->vfs.archive, directory, &w->count);
	w->lists[BY_NAME] = xreallocarray(NULL, w->count, sizeof(struct place *));
	memcpy(w->lists[BY_NAME], w->lists[BY_POSITION], w->count * sizeof(struct place *));
	qsort(w->lists[BY_NAME], w->count, sizeof(struct place *), compare_names);
	w->miss[BY_POSITION] = w->miss[BY_NAME] = w->count;
}

static size_t index_by_name(const struct walk *w, const struct place *p)
{
	struct place **found =
	        bsearch(&p, w->lists[BY_NAME], w->count, sizeof(struct place *), compare_names);

	return found ? (size_t)(found - w->lists[BY_NAME]) : w->count;
}

static size_t index_by_position(const struct walk *w, const struct place *p)
{
	for (size_t i = 0, at = w->miss[BY_POSITION]; i < w->count; i++, at++)
		if (w->lists[BY_POSITION][at % w->count] == p)
			return at % w->count;
	return w->count;
}

/* Did the reader get here by going on from its last miss, through what has been pushed? */
static bool goes_on(const struct walk *w, enum order order, size_t index)
{
	size_t reach = w->window && order == w->order ? w->next : w->miss[order];

	return index < w->count && index > w->miss[order] && index <= reach + LARGEST_SKIP;
}

static void consider(struct daemon *d, struct walk *w, const struct place *miss)
{
	const struct place *directory = miss->parent;
	size_t now[ORDERS];

	if (!w->directory || w->epoch != d->epoch || w->directory != directory ||
	    directory->children > 2 * w->count)
		list_directory(d, w, directory);
	now[BY_NAME] = index_by_name(w, miss);
	now[BY_POSITION] = w->window && w->order == BY_NAME && goes_on(w, BY_NAME, now[BY_NAME])
	                           ? w->count
	                           : index_by_position(w, miss);
	if (!goes_on(w, w->order, now[w->order])) {
		w->window = w->next = 0;
		w->order = w->order == BY_NAME ? BY_POSITION : BY_NAME;
	}
	if (goes_on(w, w->order, now[w->order])) {
		w->window = min_u64(max_u64(2 * w->window, FIRST_WINDOW), LAST_WINDOW);
		w->next = max_u64(w->next, now[w->order] + 1);
	}
	w->budget = w->window;
	w->seen = miss;
	memcpy(w->miss, now, sizeof now);
}

static void store(struct daemon *d, fuse_ino_t ino, struct extent bytes, char *chunk)
{
	struct arfs_error ignored;

	for (uint64_t at = 0; at < bytes.size && !d->prefetch.awaited; at += CHUNK) {
		struct fuse_bufvec piece = FUSE_BUFVEC_INIT(min_u64(bytes.size - at, CHUNK));

		piece.buf[0].mem = chunk;
		if (extent_read(bytes, at, chunk, piece.buf[0].size, &ignored) < 0 ||
		    fuse_lowlevel_notify_store(d->session, ino, (off_t)at, &piece, 0) < 0)
			return;
	}
}

/* Lets go of the mutex meanwhile.  Holding the file open keeps its node, and its bytes, in being.
 */
static void push(struct daemon *d, struct walk *w, struct node *n)
{
	struct arfs_error ignored;
	struct extent bytes;
	struct handle h;

	if (!n || n->kind != PLACE_FILE || !n->lookups || n->opens || n->draft ||
	    file_open(&d->vfs, n, O_RDONLY, &h, &ignored) < 0)
		return;
	if (file_content(&d->vfs, n, &bytes, &ignored) == 0) {
		fuse_ino_t ino = ino_of(d, n);

		bytes.size = min_u64(bytes.size, w->budget);
		w->budget -= min_u64(w->budget, round_up(bytes.size + 1, PAGE));
		d->prefetch.busy = n;
		d->prefetch.awaited = false;
		daemon_unlock(d);
		store(d, ino, bytes, w->chunk);
		daemon_lock(d);
		d->prefetch.busy = NULL;
		pthread_cond_broadcast(&d->changed);
		source_unref(bytes.file);
	}
	file_release(&d->vfs, &h);
}

static void *run(void *argument)
{
	struct daemon *d = argument;
	struct prefetch *p = &d->prefetch;
	struct walk w = { .chunk = xmalloc(CHUNK) };

	daemon_lock(d);
	while (!p->stopping) {
		bool current = p->latest && p->epoch == d->epoch && p->streak >= MISSES_TO_START &&
		               !arfs_is_thin(d->vfs.archive);

		if (current && (p->latest != w.seen || w.epoch != d->epoch))
			consider(d, &w, p->latest);
		else if (current && w.budget && w.next < w.count && d->turn == d->next_ticket)
			push(d, &w, w.lists[w.order][w.next++]->node);
		else
			pthread_cond_wait(&p->wake, &d->mutex);
	}
	daemon_unlock(d);
	free(w.lists[BY_POSITION]);
	free(w.lists[BY_NAME]);
	free(w.chunk);
	return NULL;
}

void prefetch_note_miss(struct daemon *d, const struct node *n)
{
	struct prefetch *p = &d->prefetch;

	if (!n->place || n->draft || arfs_is_thin(d->vfs.archive) || d->without_opens ||
	    p->stopping)
		return;
	if (p->latest && p->epoch == d->epoch && p->latest->parent == n->place->parent)
		p->streak++;
	else
		p->streak = 1;
	p->latest = n->place;
	p->epoch = d->epoch;
	if (p->streak < MISSES_TO_START)
		return;
	if (p->started) {
		pthread_cond_signal(&p->wake);
	} else {
		pthread_cond_init(&p->wake, NULL);
		p->started = pthread_create(&p->thread, NULL, run, d) == 0;
	}
}

void prefetch_await(struct daemon *d, const struct node *n)
{
	if (d->prefetch.busy != n)
		return;
	d->prefetch.awaited = true;
	loop_step_aside(&d->loop);
	while (d->prefetch.busy == n)
		pthread_cond_wait(&d->changed, &d->mutex);
}

void prefetch_stop(struct daemon *d)
{
	daemon_lock(d);
	bool started = d->prefetch.started;

	d->prefetch.stopping = true;
	if (started)
		pthread_cond_signal(&d->prefetch.wake);
	daemon_unlock(d);
	if (started)
		pthread_join(d->prefetch.thread, NULL);
}
