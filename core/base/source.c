#include "core/base/source.h"

#include "core/base/hash.h"
#include "core/base/io.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	BLOCK = 128 * 1024, /* also the step of extent_hash(), which journals depend on */
	NEAR = 8 * 1024,    /* reading this much costs about one system call */
	MAY_BE_SPARSE = 64 * 1024 * 1024,
	AHEAD_MIN = 256,
	AHEAD_MAX = 64 * 1024,
};

struct path_source {
	struct source source;
	char path[];
};

static void destroy_plain(struct source *s)
{
	close_fd(&s->fd);
	free(s);
}

struct source *source_from_fd(int fd)
{
	struct source *s = xmalloc(sizeof *s);

	*s = (struct source){ .refs = 1, .fd = fd, .destroy = destroy_plain };
	return s;
}

static int open_by_path(struct source *s, struct arfs_error *err)
{
	const char *path = CONTAINER_OF(s, struct path_source, source)->path;
	int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

	if (fd < 0)
		return arfs_fail_errno(err, "%s", path);
	return fd;
}

struct source *source_from_path(const char *path, const struct stat *st)
{
	size_t size = strlen(path) + 1;
	struct path_source *s = xmalloc(sizeof *s + size);

	s->source = (struct source){
		.refs = 1, .fd = -1, .open = open_by_path, .destroy = destroy_plain
	};
	memcpy(s->path, path, size);
	source_guard(&s->source, st);
	return &s->source;
}

/* For whoever needs a descriptor, as a mapping does. */
static int open_memory(struct source *s, struct arfs_error *err)
{
	AUTO_CLOSE int fd = io_scratch(-1);

	if (fd < 0 || io_write(fd, s->bytes, s->size, 0) < 0)
		return arfs_fail_errno(err, "cannot write a scratch file");
	return take_fd(&fd);
}

struct source *source_from_memory(const void *bytes, size_t size)
{
	struct source *s = source_from_fd(-1);

	s->bytes = bytes;
	s->size = size;
	s->open = open_memory;
	return s;
}

void source_give_back(struct extent copied)
{
	if (copied.file->is_read_once)
		fallocate(copied.file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
		          (off_t)copied.offset, (off_t)copied.size);
}

void source_guard(struct source *s, const struct stat *st)
{
	s->size = (uint64_t)st->st_size;
	s->mtime = st->st_mtim;
	s->guarded = true;
}

void source_switch(struct source *s, int fd)
{
	pthread_rwlock_wrlock(&s->fd_lock);
	close_fd(&s->fd);
	s->fd = fd;
	pthread_rwlock_unlock(&s->fd_lock);
}

void source_switch_to_copy(struct source *s, int fd)
{
	s->guarded = false;
	source_switch(s, fd);
}

void source_expect_mtime(struct source *s, struct timespec mtime)
{
	pthread_rwlock_wrlock(&s->fd_lock);
	s->mtime = mtime;
	pthread_rwlock_unlock(&s->fd_lock);
}

void source_revoke(struct source *s)
{
	s->revoked = true;
}

struct source *source_ref(struct source *s)
{
	if (s)
		s->refs++;
	return s;
}

void source_unref(struct source *s)
{
	if (s && --s->refs == 0)
		s->destroy(s);
}

void source_unref_indirect(struct source **s)
{
	source_unref(*s);
}

int source_begin(struct source *s, struct arfs_error *err)
{
	if (s->open)
		return s->open(s, err);
	pthread_rwlock_rdlock(&s->fd_lock);
	if (s->fd >= 0)
		return s->fd;
	pthread_rwlock_unlock(&s->fd_lock);
	return arfs_fail(err, EBADF, "the file is not open");
}

static bool has_changed(const struct source *s, int fd)
{
	struct stat st;

	return s->revoked ||
	       (s->guarded && fstat(fd, &st) == 0 &&
	        ((uint64_t)st.st_size != s->size || !same_time(st.st_mtim, s->mtime)));
}

int source_end(struct source *s, int fd, int result, struct arfs_error *err)
{
	if (has_changed(s, fd))
		result = arfs_fail(err, ESTALE, "another program changed %s while in use",
		                   s->open == open_by_path
		                           ? CONTAINER_OF(s, struct path_source, source)->path
		                           : "the file");
	if (s->open)
		close(fd);
	else
		pthread_rwlock_unlock(&s->fd_lock);
	return result;
}

static int read_run(struct extent run, void *data, struct arfs_error *err)
{
	if (run.file->bytes) {
		memcpy(data, run.file->bytes + run.offset, run.size);
		return 0;
	}
	int fd = source_begin(run.file, err), rc = 0;

	if (fd < 0)
		return fd;
	if (io_read(fd, data, run.size, run.offset) < 0)
		rc = arfs_fail_errno(err, "cannot read");
	return source_end(run.file, fd, rc, err);
}

int extent_read(struct extent e, uint64_t at, void *data, size_t size, struct arfs_error *err)
{
	int rc = 0;

	if (at > e.size || size > e.size - at)
		return arfs_damaged(err, e.offset + e.size, "the file ends too early");
	e = (struct extent){ e.file, e.offset + at, size };
	while (rc == 0 && e.size) {
		const struct extent run = extent_first_run(e);

		rc = read_run(run, (char *)data + (size - e.size), err);
		e = extent_skip(e, run.size);
	}
	return rc;
}

static int copy_run(struct extent run, int to, uint64_t to_offset, struct arfs_error *err)
{
	if (run.file->bytes) {
		if (io_write(to, run.file->bytes + run.offset, run.size, to_offset) < 0)
			return arfs_fail_errno(err, "cannot write");
		return 0;
	}
	int fd = source_begin(run.file, err), rc = 0;

	if (fd < 0)
		return fd;
	if (io_copy(fd, run.offset, to, to_offset, run.size) < 0)
		rc = arfs_fail_errno(err, "cannot write");
	return source_end(run.file, fd, rc, err);
}

int extent_copy(struct extent e, int to, uint64_t to_offset, struct arfs_error *err)
{
	int rc = 0;

	while (rc == 0 && e.size) {
		const struct extent run = extent_first_run(e);

		rc = copy_run(run, to, to_offset, err);
		to_offset += run.size;
		e = extent_skip(e, run.size);
	}
	return rc;
}

static bool is_hole(int fd, uint64_t offset, size_t size)
{
	off_t data = lseek(fd, (off_t)offset, SEEK_DATA);

	if (data < 0 && errno == ENXIO)
		data = lseek(fd, 0, SEEK_END);
	return data >= (off_t)(offset + size);
}

/* Reading a hole would fill the page cache with zeros. */
static int read_block(struct extent e, uint64_t at, char *block, size_t size,
                      struct arfs_error *err)
{
	if (e.size < MAY_BE_SPARSE || e.file->first_run)
		return extent_read(e, at, block, size, err);
	int fd = source_begin(e.file, err), rc = 0;

	if (fd < 0)
		return fd;
	if (is_hole(fd, e.offset + at, size))
		memset(block, 0, size);
	else if (io_read(fd, block, size, e.offset + at) < 0)
		rc = arfs_fail_errno(err, "cannot read");
	return source_end(e.file, fd, rc, err);
}

int extent_hash(struct extent e, uint64_t *hash, struct arfs_error *err)
{
	AUTO_FREE char *block = xmalloc(min_u64(e.size, BLOCK));

	for (uint64_t at = 0; at < e.size; at += BLOCK) {
		size_t n = min_u64(e.size - at, BLOCK);
		int rc = read_block(e, at, block, n, err);

		if (rc < 0)
			return rc;
		*hash = hash_bytes(block, n, *hash);
	}
	return 0;
}

int extent_equal(struct extent a, struct extent b, struct arfs_error *err)
{
	if (a.size != b.size)
		return 0;
	AUTO_FREE char *left = xmalloc(BLOCK);
	AUTO_FREE char *right = xmalloc(BLOCK);

	for (uint64_t at = 0; at < a.size; at += BLOCK) {
		size_t n = min_u64(a.size - at, BLOCK);
		int rc = read_block(a, at, left, n, err);

		if (rc == 0)
			rc = read_block(b, at, right, n, err);
		if (rc < 0)
			return rc;
		if (memcmp(left, right, n) != 0)
			return 0;
	}
	return 1;
}

int window_view(struct window *w, uint64_t at, size_t size, const uint8_t **out,
                struct arfs_error *err)
{
	bool near = at >= w->last_at && at - w->last_at < NEAR;

	if (at > w->over.size || size > w->over.size - at)
		return arfs_damaged(err, w->over.offset + w->over.size, "the file ends too early");
	w->last_at = at;
	if (!w->held.data || at < w->held_at || at + size > w->held_at + w->held.size) {
		w->ahead = near ? min_u64(2 * w->ahead + NEAR, AHEAD_MAX) : AHEAD_MIN;
		size_t n = min_u64(max_u64(size, w->ahead), w->over.size - at);

		buf_truncate(&w->held, 0);
		w->held_at = at;
		int rc = extent_read(w->over, at, buf_extend(&w->held, n), n, err);

		if (rc < 0) {
			buf_free(&w->held);
			return rc;
		}
	}
	*out = (const uint8_t *)w->held.data + (at - w->held_at);
	return 0;
}

void window_free(struct window *w)
{
	buf_free(&w->held);
}
