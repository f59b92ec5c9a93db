/* plan_write.c: the one writer.  Long ranges are copied by the kernel; everything short is gathered
 * into a buffer, so that a million small pieces do not cost a million writes. */
#include "core/format/base/plan.h"

#include "core/base/io.h"
#include "core/format/base/write_behind.h"

#include <string.h>
#include <unistd.h>

enum {
	GATHER_SIZE = 256 * 1024,
	LONG_RANGE = 32 * 1024,          /* from here on the kernel copies */
	COPY_STEP = 8 * 1024 * 1024,     /* between two reports of progress */
	SPARSE_RANGE = 16 * 1024 * 1024, /* from here on holes are looked for */
	BLOCK_SIZE = 4096,
};

struct writer {
	int fd;
	uint64_t written, total;
	struct write_behind *behind; /* or NULL */
	struct buf gathered;
	struct window window;
	struct write_options options;
};

/* `from` is where the bytes were copied from by the kernel, or empty. */
static void advance(struct writer *w, uint64_t size, struct extent from)
{
	w->written += size;
	if (w->behind)
		write_behind_note(w->behind, w->written, from);
	if (w->options.progress.report)
		w->options.progress.report(w->options.progress.context, w->written, w->total);
}

static int write_out(struct writer *w, const void *data, size_t size, struct arfs_error *err)
{
	if (io_write(w->fd, data, size, w->written) < 0)
		return arfs_fail_errno(err, "cannot write");
	advance(w, size, (struct extent){ 0 });
	return 0;
}

static int flush(struct writer *w, struct arfs_error *err)
{
	int rc = write_out(w, w->gathered.data, w->gathered.size, err);

	buf_truncate(&w->gathered, 0);
	return rc;
}

static int write_bytes(struct writer *w, const void *data, size_t size, struct arfs_error *err)
{
	if (w->gathered.size + size > GATHER_SIZE) {
		int rc = flush(w, err);

		if (rc < 0)
			return rc;
	}
	if (size > GATHER_SIZE)
		return write_out(w, data, size, err);
	buf_add(&w->gathered, data, size);
	return 0;
}

static int copy_range(struct writer *w, struct extent range, struct arfs_error *err)
{
	int rc = 0;

	while (rc == 0 && range.size) {
		/* Blocks can be shared only by a copy that starts and ends on their boundaries. */
		uint64_t to_boundary = -w->written % BLOCK_SIZE;
		struct extent step = range;

		if (to_boundary && range.offset % BLOCK_SIZE == w->written % BLOCK_SIZE)
			step.size = min_u64(range.size, to_boundary);
		else if (range.size > COPY_STEP)
			step.size = COPY_STEP - w->written % COPY_STEP;
		rc = extent_copy(step, w->fd, w->written, err);
		advance(w, step.size, step);
		range = extent_skip(range, step.size);
	}
	return rc;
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

/* Holes stay holes, so that a sparse member costs neither time nor room.  Looking for them can take
 * a walk over all of a file's extents, which only a very long range repays. */
static int write_long_range(struct writer *w, struct extent range, struct arfs_error *err)
{
	int rc = flush(w, err);

	while (rc == 0 && range.size) {
		const struct extent run = extent_first_run(range);
		uint64_t hole = 0, data = run.size;

		if (run.size >= SPARSE_RANGE)
			rc = find_data(run, &hole, &data, err);
		if (rc < 0)
			return rc;
		advance(w, hole, (struct extent){ 0 });
		rc = copy_range(w, (struct extent){ run.file, run.offset + hole, data }, err);
		range = extent_skip(range, hole + data);
	}
	return rc;
}

static int write_range(struct writer *w, struct extent range, struct arfs_error *err)
{
	const uint8_t *bytes;

	if (range.size >= LONG_RANGE)
		return write_long_range(w, range, err);
	/* Only a guarded source knows how far it is safe to read ahead. */
	uint64_t end =
	        max_u64(range.file->guarded ? range.file->size : 0, range.offset + range.size);

	if (w->window.over.file != range.file)
		buf_truncate(&w->window.held, 0);
	w->window.over = (struct extent){ range.file, 0, end };
	int rc = window_view(&w->window, range.offset, range.size, &bytes, err);

	if (rc < 0)
		return rc;
	return write_bytes(w, bytes, range.size, err);
}

int plan_write(const struct plan *p, int fd, const struct write_options *options,
               struct arfs_error *err)
{
	struct writer w = { .fd = fd, .total = p->size };
	int rc = 0;

	if (options)
		w.options = *options;
	if (w.options.will_sync && p->size > COPY_STEP)
		w.behind = write_behind_start(fd, w.options.superseded);
	for (size_t i = 0; i < p->count && rc == 0; i++) {
		const struct piece *c = &p->pieces[i];

		if (c->kind == PIECE_RANGE)
			rc = write_range(&w, (struct extent){ c->file, c->offset, c->size }, err);
		else if (c->kind == PIECE_BORROWED)
			rc = write_bytes(&w, c->bytes, c->size, err);
		else
			rc = write_bytes(&w, p->literals.data + c->offset, c->size, err);
	}
	if (rc == 0)
		rc = flush(&w, err);
	write_behind_stop(w.behind);
	buf_free(&w.gathered);
	window_free(&w.window);
	return rc;
}
