#include "fs/cmd/ar/preload.h"

#include "core/base/io.h"
#include "core/base/parallel.h"
#include "core/object/object.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>

enum {
	BATCH = 32, /* files that go to the store in one write */
	/* Past this size, a copy in the kernel saves more than a second open costs. */
	LARGEST_FILE = 32 * 1024,
	/* These two bound the memory. */
	LARGEST_STORE = 32 * 1024 * 1024,
	MOST_FILES = 64 * 1024,
};

struct job {
	struct preload *preload;
	char *const *paths;
	atomic_size_t next, stored;
	pthread_mutex_t names_lock;
};

/* Adds the bytes to `batch`.  Returns whether it did, and *file is then complete but for the place
 * of its data. */
static bool load(struct job *job, const char *path, struct preloaded *file, struct buf *batch,
                 struct object_report *report)
{
	struct stat *st = &file->st;
	struct arfs_error ignored;

	if (stat(path, st) < 0 || !S_ISREG(st->st_mode) || !st->st_size ||
	    st->st_size > LARGEST_FILE)
		return false;
	AUTO_SOURCE struct source *source = source_from_path(path, st);
	size_t start = batch->size, size = (size_t)st->st_size;
	void *content = buf_extend(batch, size);

	if (extent_read((struct extent){ source, 0, size }, 0, content, size, &ignored) < 0 ||
	    object_scan(cursor_over(content, size, 0), report, &ignored) < 0) {
		buf_truncate(batch, start);
		return false;
	}
	/* Which optional symbols are listed depends on the archive, so the commit parses it again.
	 */
	if (report->optional)
		return true;
	file->traits = report->traits;
	pthread_mutex_lock(&job->names_lock);
	file->symbols = (struct symbols){ arena_copy(&job->preload->names, buf_text(&report->names),
		                                     report->names.size),
		                          (uint32_t)report->names.size, report->count };
	pthread_mutex_unlock(&job->names_lock);
	return true;
}

static void store(struct job *job, const struct buf *batch, size_t first, size_t end)
{
	struct preload *p = job->preload;
	uint64_t at = atomic_fetch_add(&job->stored, batch->size);

	if (io_write(p->store->fd, batch->data, batch->size, at) < 0)
		return;
	for (struct preloaded *file = p->files + first; file < p->files + end; file++) {
		if (file->data.size)
			file->data = (struct extent){ p->store, at, file->data.size };
		at += file->data.size;
	}
}

static void *work(void *argument)
{
	struct job *job = argument;
	struct preload *p = job->preload;
	struct object_report report = { 0 };
	AUTO_BUF struct buf batch = { 0 };

	while (job->stored < LARGEST_STORE) {
		size_t first = atomic_fetch_add(&job->next, BATCH);

		if (first >= p->count)
			break;
		size_t end = min_u64(first + BATCH, p->count);

		buf_truncate(&batch, 0);
		for (size_t i = first; i < end; i++)
			if (load(job, job->paths[i], &p->files[i], &batch, &report))
				p->files[i].data.size = (uint64_t)p->files[i].st.st_size;
		store(job, &batch, first, end);
	}
	object_report_free(&report);
	return NULL;
}

void preload_files(struct preload *p, const struct strings *paths)
{
	struct job job = { p, paths->items, .names_lock = PTHREAD_MUTEX_INITIALIZER };
	struct stat st;

	/* A few files are not worth the threads. */
	if (paths->count <= BATCH)
		return;
	int fd = memfd_create("inputs", MFD_CLOEXEC);

	if (fd < 0)
		return;
	p->store = source_from_fd(fd);
	p->count = min_u64(paths->count, MOST_FILES);
	p->files = xcalloc(p->count, sizeof *p->files);
	parallel_run(work, &job, 1 + p->count / BATCH);
	/* The writer reads ahead only in a guarded source. */
	if (fstat(fd, &st) == 0)
		source_guard(p->store, &st);
}

const struct preloaded *preload_get(const struct preload *p, size_t position)
{
	return position < p->count && p->files[position].data.file ? &p->files[position] : NULL;
}

void preload_free(struct preload *p)
{
	source_unref(p->store);
	arena_free(&p->names);
	free(p->files);
}
