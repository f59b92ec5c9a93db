/* source.h: a file that bytes are read from, shared by counted references.
 *
 * A guarded source remembers the size and time that its file had, and every read is checked
 * against them afterwards.  So bytes from two versions of a file are never mixed: the read fails
 * with ESTALE instead.  Any thread may read, take or drop a reference; a window is one thread's. */
#pragma once

#include "core/base/error.h"
#include "core/base/memory.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/stat.h>

/* Some bytes of a source.  An extent holds no reference of its own. */
struct extent {
	struct source *file; /* may be NULL if size is 0 */
	uint64_t offset, size;
};

struct source {
	atomic_uint refs;
	int fd; /* or -1, where `open` supplies a descriptor for each use */
	/* Keeps `fd` and `mtime` as they are from source_begin() to source_end(). */
	pthread_rwlock_t fd_lock;
	atomic_bool guarded;
	atomic_bool revoked;
	bool is_read_once; /* a scratch file, of no use once it has been copied into an archive */
	uint64_t size;
	struct timespec mtime;
	const char *bytes; /* of source_from_memory(), else NULL */
	int (*open)(struct source *s, struct arfs_error *err);
	struct extent (*first_run)(struct extent e); /* only an overlay (overlay.h) has one */
	void (*destroy)(struct source *s);
};

/* As much of the start of the extent, which is not empty, as lies together in one real file. */
static inline struct extent extent_first_run(struct extent e)
{
	return e.file->first_run ? e.file->first_run(e) : e;
}

static inline struct extent extent_skip(struct extent e, uint64_t size)
{
	return (struct extent){ e.file, e.offset + size, e.size - size };
}

/* All of a source whose size is known, as that of a guarded one is. */
static inline struct extent source_extent(struct source *s)
{
	return (struct extent){ s, 0, s->size };
}

/* Owns `fd` from here on, and starts with one reference. */
NEVER_NULL struct source *source_from_fd(int fd);
/* Opens `path` anew for each use, so that any number can exist.  Guarded by `st`. */
NEVER_NULL struct source *source_from_path(const char *path, const struct stat *st);
/* Borrows the bytes for as long as it exists. */
NEVER_NULL struct source *source_from_memory(const void *bytes, size_t size);
/* Frees the room of bytes that have been copied, if their source `is_read_once`. */
void source_give_back(struct extent copied);
void source_guard(struct source *s, const struct stat *st);
/* Makes all who read from the source read from `fd`, which has the same bytes and is owned from
 * here on.  It waits for the reads in progress. */
void source_switch(struct source *s, int fd);
/* The same for a private copy, which needs no guard. */
void source_switch_to_copy(struct source *s, int fd);
/* For a guarded file whose time has changed, though its bytes have not. */
void source_expect_mtime(struct source *s, struct timespec mtime);
/* For a change that size and time do not show: every later read fails with ESTALE. */
void source_revoke(struct source *s);
/* Both accept NULL. */
struct source *source_ref(struct source *s);
void source_unref(struct source *s);
void source_unref_indirect(struct source **s);
#define AUTO_SOURCE __attribute__((cleanup(source_unref_indirect)))

/* Returns a descriptor to read from; hand it to source_end() when done. */
MUST_CHECK int source_begin(struct source *s, struct arfs_error *err);
/* Returns `result`, or -ESTALE if the file has changed under the guard. */
MUST_CHECK int source_end(struct source *s, int fd, int result, struct arfs_error *err);

/* `at` counts from the start of the extent. */
MUST_CHECK int extent_read(struct extent e, uint64_t at, void *data, size_t size,
                           struct arfs_error *err);
MUST_CHECK int extent_copy(struct extent e, int to, uint64_t to_offset, struct arfs_error *err);
/* Folds the bytes into *hash, which is the seed on entry. */
MUST_CHECK int extent_hash(struct extent e, uint64_t *hash, struct arfs_error *err);
/* Returns 1 if the bytes are the same, 0 if not. */
MUST_CHECK int extent_equal(struct extent a, struct extent b, struct arfs_error *err);

/* Serves many small reads of one extent with few system calls.  It reads ahead while the reads lie
 * close together, and only what is asked for while they lie far apart.  Set `over`, zero the rest.
 */
struct window {
	struct extent over;
	struct buf held;
	uint64_t held_at, last_at;
	size_t ahead;
};

/* Points *out at `size` bytes, valid until the next call.  Past the extent's end is EBADMSG. */
MUST_CHECK int window_view(struct window *w, uint64_t at, size_t size, const uint8_t **out,
                           struct arfs_error *err);
void window_free(struct window *w);
