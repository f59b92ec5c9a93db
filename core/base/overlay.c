#include "core/base/overlay.h"

#include "core/base/io.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum {
	BLOCK = 16 * 1024
};

/* One of the patches that touch a block. */
struct touch {
	uint32_t patch;
	uint32_t older; /* as in `newest` */
};

/* The patches of an overlay and of those made from it.  Each sees the first so many. */
struct patch_history {
	atomic_uint refs;
	pthread_mutex_t lock; /* one overlay may be read while another gains a patch */
	struct patch *patches;
	size_t count, capacity;
	uint32_t *newest; /* for each block: 0, or one more than an index of `touches` */
	size_t blocks;
	struct touch *touches;
	size_t touch_count, touch_capacity;
};

/* The newest patch that has the byte at `at`, plus one; or 0 for the base. */
static size_t top_at(const struct overlay *o, uint64_t at)
{
	const struct patch_history *history = o->history;
	uint32_t next = at / BLOCK < history->blocks ? history->newest[at / BLOCK] : 0;

	for (; next; next = history->touches[next - 1].older) {
		const size_t number = history->touches[next - 1].patch;
		const struct patch *patch = &history->patches[number];

		if (number < o->count && at >= patch->at && at - patch->at < patch->bytes.size)
			return number + 1;
	}
	return 0;
}

/* Where the first patch from number `first` on starts, between `at` and `end`; or `end`. */
static uint64_t next_start(const struct overlay *o, size_t first, uint64_t at, uint64_t end)
{
	const struct patch_history *history = o->history;

	for (uint64_t block = at / BLOCK; block < history->blocks && block * BLOCK < end; block++) {
		uint32_t next = history->newest[block];

		for (; next && history->touches[next - 1].patch >= first;
		     next = history->touches[next - 1].older) {
			const size_t number = history->touches[next - 1].patch;

			if (number < o->count && history->patches[number].at > at)
				end = min_u64(end, history->patches[number].at);
		}
	}
	return end;
}

static struct extent first_run(struct extent e)
{
	const struct overlay *o = overlay_of(e);

	pthread_mutex_lock(&o->history->lock);
	const size_t above = top_at(o, e.offset);
	const struct patch top =
	        above ? o->history->patches[above - 1] : (struct patch){ 0, o->base };
	const uint64_t end =
	        next_start(o, above, e.offset, min_u64(e.offset + e.size, top.at + top.bytes.size));

	pthread_mutex_unlock(&o->history->lock);
	assert(end > e.offset);
	return (struct extent){ top.bytes.file, top.bytes.offset + (e.offset - top.at),
		                end - e.offset };
}

/* For whoever needs a descriptor, as a mapping does. */
static int open_copy(struct source *s, struct arfs_error *err)
{
	AUTO_CLOSE int fd = io_scratch(-1);

	if (fd < 0)
		return arfs_fail_errno(err, "cannot create a scratch file");
	int rc = extent_copy(source_extent(s), fd, 0, err);

	return rc < 0 ? rc : take_fd(&fd);
}

static struct patch_history *history_new(void)
{
	struct patch_history *history = xmalloc(sizeof *history);

	*history = (struct patch_history){ .refs = 1, .lock = PTHREAD_MUTEX_INITIALIZER };
	return history;
}

static void history_unref(struct patch_history *history)
{
	if (--history->refs)
		return;
	for (size_t i = 0; i < history->count; i++)
		source_unref(history->patches[i].bytes.file);
	free(history->patches);
	free(history->newest);
	free(history->touches);
	free(history);
}

/* Enters the last patch for its blocks, but for those that its first `known` bytes touch. */
static void history_index_last(struct patch_history *history, uint64_t known)
{
	const struct patch *last = &history->patches[history->count - 1];
	const size_t end = round_up(last->at + last->bytes.size, BLOCK) / BLOCK;
	size_t block = known ? round_up(last->at + known, BLOCK) / BLOCK : last->at / BLOCK;

	if (end > history->blocks) {
		const size_t blocks = max_u64(end, history->blocks + history->blocks / 2);

		history->newest = xreallocarray(history->newest, blocks, sizeof *history->newest);
		memset(history->newest + history->blocks, 0,
		       (blocks - history->blocks) * sizeof *history->newest);
		history->blocks = blocks;
	}
	for (; block < end; block++) {
		history->touches = array_grow(history->touches, history->touch_count,
		                              &history->touch_capacity, sizeof *history->touches);
		history->touches[history->touch_count++] =
		        (struct touch){ (uint32_t)history->count - 1, history->newest[block] };
		history->newest[block] = (uint32_t)history->touch_count;
	}
}

static void history_add(struct patch_history *history, struct patch patch)
{
	pthread_mutex_lock(&history->lock);
	history->patches = array_grow(history->patches, history->count, &history->capacity,
	                              sizeof *history->patches);
	history->patches[history->count++] = patch;
	history_index_last(history, 0);
	pthread_mutex_unlock(&history->lock);
	source_ref(patch.bytes.file);
}

static void destroy(struct source *s)
{
	struct overlay *o = CONTAINER_OF(s, struct overlay, source);

	source_unref(o->base.file);
	history_unref(o->history);
	free(o);
}

struct overlay *overlay_of(struct extent e)
{
	if (!e.file || e.file->destroy != destroy)
		return NULL;
	return CONTAINER_OF(e.file, struct overlay, source);
}

struct overlay *overlay_new(struct extent e)
{
	const struct overlay *old = overlay_of(e);
	struct overlay *o = xmalloc(sizeof *o);

	assert(!old || (!e.offset && e.size == old->source.size));
	*o = (struct overlay){
		.source = { .refs = 1,
		            .fd = -1,
		            .size = e.size,
		            .open = open_copy,
		            .first_run = first_run,
		            .destroy = destroy },
		.base = old ? old->base : e,
		.count = old ? old->count : 0,
		.patched = old ? old->patched : 0,
		.history = old ? old->history : history_new(),
	};
	source_ref(o->base.file);
	if (old)
		o->history->refs++;
	return o;
}

struct patch overlay_patch(const struct overlay *o, size_t number)
{
	assert(number < o->count);
	return o->history->patches[number];
}

bool overlay_continues(const struct overlay *later, const struct overlay *earlier)
{
	return later->history == earlier->history && later->count >= earlier->count;
}

/* Another overlay has gone on from the same patches, so this one needs a history of its own. */
static void branch(struct overlay *o)
{
	struct patch_history *own = history_new();

	for (size_t i = 0; i < o->count; i++)
		history_add(own, overlay_patch(o, i));
	history_unref(o->history);
	o->history = own;
}

void overlay_add(struct overlay *o, struct patch patch)
{
	assert(patch.at <= o->source.size && patch.bytes.size && !overlay_of(patch.bytes));
	if (o->count != o->history->count)
		branch(o);
	history_add(o->history, patch);
	o->count++;
	o->patched += patch.bytes.size;
	o->source.size = max_u64(o->source.size, patch.at + patch.bytes.size);
}

void overlay_append(struct overlay *o, struct extent bytes)
{
	while (bytes.size) {
		const struct extent run = extent_first_run(bytes);

		overlay_add(o, (struct patch){ o->source.size, run });
		bytes = extent_skip(bytes, run.size);
	}
}

void overlay_replace_last(struct overlay *o, struct extent bytes)
{
	assert(o->count);
	if (o->count != o->history->count)
		branch(o);
	struct patch *last = &o->history->patches[o->count - 1];
	const struct extent old = last->bytes;

	assert(bytes.size >= old.size);
	pthread_mutex_lock(&o->history->lock);
	last->bytes = bytes;
	history_index_last(o->history, old.size);
	pthread_mutex_unlock(&o->history->lock);
	source_ref(bytes.file);
	source_unref(old.file);
	o->patched += bytes.size - old.size;
	o->source.size = max_u64(o->source.size, last->at + bytes.size);
}
