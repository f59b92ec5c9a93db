#include "core/base/overlay.h"

#include "core/base/io.h"

#include <assert.h>
#include <stdlib.h>

static struct extent first_run(struct extent e)
{
	const struct overlay *o = overlay_of(e);
	struct patch top = { 0, o->base };
	uint64_t end = e.offset + e.size;

	for (size_t i = o->count; i-- > 0;) {
		const struct patch *p = &o->patches[i];

		if (p->at > e.offset) {
			end = min_u64(end, p->at);
		} else if (e.offset - p->at < p->bytes.size) {
			top = *p;
			break;
		}
	}
	const uint64_t skipped = e.offset - top.at;

	assert(skipped < top.bytes.size);
	return (struct extent){ top.bytes.file, top.bytes.offset + skipped,
		                min_u64(end - e.offset, top.bytes.size - skipped) };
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

static void destroy(struct source *s)
{
	struct overlay *o = CONTAINER_OF(s, struct overlay, source);

	source_unref(o->base.file);
	for (size_t i = 0; i < o->count; i++)
		source_unref(o->patches[i].bytes.file);
	free(o->patches);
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

	*o = (struct overlay){
		.source = { .refs = 1,
		            .fd = -1,
		            .open = open_copy,
		            .first_run = first_run,
		            .destroy = destroy },
		.base = old ? old->base : e,
	};
	source_ref(o->base.file);
	o->source.size = o->base.size;
	for (size_t i = 0; old && i < old->count; i++)
		overlay_add(o, old->patches[i]);
	return o;
}

void overlay_add(struct overlay *o, struct patch patch)
{
	assert(patch.at <= o->source.size && !overlay_of(patch.bytes));
	o->patches = array_grow(o->patches, o->count, &o->capacity, sizeof *o->patches);
	o->patches[o->count++] = patch;
	source_ref(patch.bytes.file);
	overlay_update_size(o);
}

void overlay_update_size(struct overlay *o)
{
	const struct patch *last = &o->patches[o->count - 1];

	o->source.size = max_u64(o->source.size, last->at + last->bytes.size);
}
