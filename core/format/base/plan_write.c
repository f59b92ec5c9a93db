/* plan_write.c: the one writer.  It cuts the new file into steps, which two threads carry out.
 *
 * Most steps fill a buffer from any number of pieces and write it whole.  Long, aligned writes give
 * the page cache large folios, which are quick to fill, sync and free.  A long range is left to the
 * kernel instead where the filesystem may share its blocks or have its server copy them. */
#include "core/format/base/plan.h"

#include "core/base/io.h"
#include "core/base/parallel.h"
#include "core/format/base/write_behind.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

enum {
	KIB = 1024,
	MIB = 1024 * KIB,
	BLOCK_SIZE = 4 * KIB,
	BUFFER_STEP = 256 * KIB,
	KERNEL_STEP = 8 * MIB,
	SHORT_RANGE = 8 * KIB,   /* below this, one read serves several ranges */
	LONG_RANGE = 32 * KIB,   /* from here on the kernel copies */
	SPARSE_RANGE = 16 * MIB, /* from here on holes are looked for */
	LARGE_FILE = 2 * MIB,    /* from here on a second thread and reserving the blocks pay */
};

struct write_step {
	uint64_t at, size; /* in the new file */
	const struct piece *piece;
	uint64_t skipped; /* of that piece, which is the first */
	bool by_kernel;
};

struct plan_writer {
	const struct plan *plan;
	int fd;
	struct write_options options;
	uint64_t filesystem; /* its magic number, or 0 */
	bool gives_back;     /* a source frees its room as it is copied, so none may be reserved */
	struct write_step *steps;
	size_t count, capacity;
	atomic_size_t next;
	pthread_mutex_t lock; /* for the rest */
	uint64_t done, total; /* without the holes */
	struct arfs_error failure;
};

static struct extent range_of(const struct piece *piece, uint64_t skipped)
{
	return extent_skip((struct extent){ piece->file, piece->offset, piece->size }, skipped);
}

static void add_step(struct plan_writer *w, struct write_step step)
{
	struct write_step *last = w->count ? &w->steps[w->count - 1] : NULL;

	w->total += step.size;
	if (last && !last->by_kernel && !step.by_kernel && last->at + last->size == step.at &&
	    step.at % BUFFER_STEP) {
		last->size += step.size;
		return;
	}
	w->steps = array_grow(w->steps, w->count, &w->capacity, sizeof step);
	w->steps[w->count++] = step;
}

static void skip(struct write_step *step, uint64_t size)
{
	step->at += size;
	step->skipped += size;
	step->size -= size;
}

static void add_steps(struct plan_writer *w, struct write_step all)
{
	while (all.size) {
		uint64_t boundary = all.by_kernel ? KERNEL_STEP : BUFFER_STEP;
		struct write_step step = all;

		/* Blocks can be shared only by a copy that starts on their boundary. */
		if (all.by_kernel && all.at % BLOCK_SIZE &&
		    (extent_first_run(range_of(all.piece, all.skipped)).offset - all.at) %
		                    BLOCK_SIZE ==
		            0)
			boundary = BLOCK_SIZE;
		step.size = min_u64(all.size, boundary - all.at % boundary);
		add_step(w, step);
		skip(&all, step.size);
	}
}

/* The lengths of the hole that a range starts with and of the data after it.  The last byte always
 * counts as data: copying it sets the size of the new file, and fails if the old one is too short.
 */
static int find_data(struct extent range, uint64_t *hole, uint64_t *data, struct arfs_error *err)
{
	uint64_t last = range.offset + range.size - 1, start = range.offset;
	int fd = source_begin(range.file, err);

	if (fd < 0)
		return fd;
	off_t found = lseek(fd, (off_t)start, SEEK_DATA);

	if (found >= 0)
		start = min_u64(max_u64((uint64_t)found, start), last);
	else if (errno == ENXIO)
		start = last;
	found = lseek(fd, (off_t)start, SEEK_HOLE);
	*hole = start - range.offset;
	*data = range.size - *hole;
	if (found > (off_t)start)
		*data = min_u64(*data, (uint64_t)found - start);
	return source_end(range.file, fd, 0, err);
}

/* Only these two are known to do no better than a buffer. */
static bool may_share_blocks(const struct plan_writer *w, uint64_t from, uint64_t to)
{
	if (w->filesystem == XFS_SUPER_MAGIC)
		return (from - to) % BLOCK_SIZE == 0;
	return w->filesystem != EXT4_SUPER_MAGIC;
}

/* Holes stay holes, so that a sparse member costs neither time nor room.  Looking for them can take
 * a walk over all of a file's extents, which only a very long range repays. */
static int add_long_range(struct plan_writer *w, struct write_step rest, struct arfs_error *err)
{
	while (rest.size) {
		const struct extent run = extent_first_run(range_of(rest.piece, rest.skipped));
		uint64_t hole = 0, data = run.size;

		if (run.size >= SPARSE_RANGE && find_data(run, &hole, &data, err) < 0)
			return error_result(err);
		skip(&rest, hole);
		struct write_step filled = rest;

		filled.size = data;
		w->gives_back |= run.file->is_read_once;
		filled.by_kernel = !run.file->is_read_once &&
		                   may_share_blocks(w, run.offset + hole, filled.at);
		add_steps(w, filled);
		skip(&rest, data);
	}
	return 0;
}

static int cut_into_steps(struct plan_writer *w, struct arfs_error *err)
{
	uint64_t at = 0;

	for (size_t i = 0; i < w->plan->count; i++) {
		const struct piece *piece = &w->plan->pieces[i];
		const struct write_step whole = { .at = at, .size = piece->size, .piece = piece };

		if (piece->kind != PIECE_RANGE || piece->size < LONG_RANGE)
			add_steps(w, whole);
		else if (add_long_range(w, whole, err) < 0)
			return error_result(err);
		at += piece->size;
	}
	return 0;
}

/* Copies a part of a piece into the buffer. */
static int fetch(const struct plan *plan, const struct write_step *part, char *to,
                 struct window *window, struct arfs_error *err)
{
	const struct piece *piece = part->piece;
	const uint64_t offset = piece->offset + part->skipped;
	const uint8_t *bytes;

	if (piece->kind != PIECE_RANGE) {
		memcpy(to,
		       (piece->kind == PIECE_LITERAL ? plan->literals.data : piece->bytes) + offset,
		       part->size);
		return 0;
	}
	/* Only a guarded source knows how far it is safe to read ahead. */
	if (part->size >= SHORT_RANGE || !piece->file->guarded ||
	    offset + part->size > piece->file->size)
		return extent_read(range_of(piece, 0), part->skipped, to, part->size, err);
	if (window->over.file != piece->file)
		buf_truncate(&window->held, 0);
	window->over = source_extent(piece->file);
	int rc = window_view(window, offset, part->size, &bytes, err);

	if (rc == 0)
		memcpy(to, bytes, part->size);
	return rc;
}

static int carry_out(const struct plan_writer *w, const struct write_step *step, char *buffer,
                     struct window *window, struct arfs_error *err)
{
	struct write_step part = *step;

	if (progress_is_cancelled(&w->options.progress))
		return arfs_fail(err, ECANCELED, "the writing was cancelled");
	if (step->by_kernel) {
		struct extent range = range_of(step->piece, step->skipped);

		range.size = step->size;
		return extent_copy(range, w->fd, step->at, err);
	}
	for (uint64_t filled = 0; filled < step->size; filled += part.size) {
		part.size = min_u64(step->size - filled, part.piece->size - part.skipped);
		if (fetch(w->plan, &part, buffer + filled, window, err) < 0)
			return error_result(err);
		if (part.piece->kind == PIECE_RANGE)
			source_give_back((struct extent){
			        part.piece->file, part.piece->offset + part.skipped, part.size });
		part.piece++;
		part.skipped = 0;
	}
	if (io_write(w->fd, buffer, step->size, step->at) < 0)
		return arfs_fail_errno(err, "cannot write");
	return 0;
}

static struct extent superseded_before(const struct plan_writer *w, const struct write_step *step)
{
	const struct piece *piece = step->piece;

	if (piece->kind != PIECE_RANGE || piece->file != w->options.superseded)
		return (struct extent){ 0 };
	return (struct extent){ piece->file, piece->offset, step->skipped };
}

static void *work(void *argument)
{
	struct plan_writer *w = argument;
	const struct progress *progress = &w->options.progress;
	AUTO_FREE char *buffer = xmalloc(min_u64(w->total, BUFFER_STEP));
	struct window window = { 0 };
	struct arfs_error err;

	for (size_t i = w->next++; i < w->count; i = w->next++) {
		const struct write_step *step = &w->steps[i];
		int rc = carry_out(w, step, buffer, &window, &err);

		if (rc == 0 && w->options.will_sync)
			write_behind(w->fd, step->at, step->size, superseded_before(w, step));
		pthread_mutex_lock(&w->lock);
		w->done += step->size;
		if (rc < 0 && !w->failure.code) {
			w->failure = err;
			w->next = w->count;
		}
		if (progress->report)
			progress->report(progress->context, w->done, w->total);
		pthread_mutex_unlock(&w->lock);
	}
	window_free(&window);
	return NULL;
}

/* ext4 fills reserved blocks a quarter faster.  If there is no room, a write says so. */
static void reserve_blocks(const struct plan_writer *w)
{
	const bool has_holes = w->total < w->plan->size;

	if (w->filesystem == EXT4_SUPER_MAGIC && w->options.will_sync && !has_holes &&
	    !w->gives_back && w->total >= LARGE_FILE)
		(void)!fallocate(w->fd, 0, 0, (off_t)w->total);
}

int plan_write(const struct plan *plan, int fd, const struct write_options *options,
               struct arfs_error *err)
{
	struct plan_writer w = { plan, fd, .lock = PTHREAD_MUTEX_INITIALIZER };
	struct statfs disk;

	if (options)
		w.options = *options;
	if (plan->size >= LONG_RANGE && fstatfs(fd, &disk) == 0)
		w.filesystem = (uint64_t)disk.f_type;
	if (cut_into_steps(&w, &w.failure) == 0) {
		reserve_blocks(&w);
		parallel_run(work, &w, w.total >= LARGE_FILE ? 2 : 1);
	}
	free(w.steps);
	if (!w.failure.code)
		return 0;
	*err = w.failure;
	return error_result(err);
}
