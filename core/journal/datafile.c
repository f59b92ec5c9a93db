#include "core/journal/datafile.h"

#include "core/base/hash.h"
#include "core/base/io.h"
#include "core/base/overlay.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum {
	BLOCK = 4096,
	PATCHED_SHARE = 8, /* a file whose patches take more than one part in so many is copied */
};

struct span {
	uint64_t offset, size;
};

struct datafile {
	unsigned refs;
	int fd;
	uint64_t length; /* of the file */
	uint64_t end;    /* of the last region */
	unsigned failed_syncs;
	bool closed; /* its journal has gone */
	struct span *garbage;
	size_t garbage_count, garbage_capacity;
	uint64_t garbage_size;
	struct region *regions;
	struct table recalled; /* during a replay: regions by offset, counted */
	struct source whole;
	int *old_fds;
	size_t old_fd_count, old_fd_capacity;
};

struct region {
	struct source source;
	struct datafile *datafile;
	struct region *prev, *next;
	uint64_t offset, capacity;
	uint64_t logged;       /* the journal refers to this many bytes */
	uint64_t written;      /* all is zero from here on */
	unsigned failed_syncs; /* the data file's count when it last had no unlogged bytes */
	bool suspect;
};

struct datafile *datafile_new(int fd, uint64_t length)
{
	struct datafile *p = xmalloc(sizeof *p);

	*p = (struct datafile){ .refs = 1,
		                .fd = fd,
		                .whole = { .refs = 1, .fd = fd },
		                .length = length,
		                .end = round_up(length, BLOCK) };
	return p;
}

static void release(struct datafile *p)
{
	if (--p->refs)
		return;
	close(p->fd);
	for (size_t i = 0; i < p->old_fd_count; i++)
		close(p->old_fds[i]);
	free(p->old_fds);
	free(p->garbage);
	free(p);
}

void datafile_close(struct datafile *p)
{
	if (p) {
		p->closed = true;
		release(p);
	}
}

int datafile_fd(const struct datafile *p)
{
	return p->fd;
}

struct extent datafile_whole(struct datafile *p)
{
	return (struct extent){ &p->whole, 0, p->length };
}

void datafile_switch_file(struct datafile *p, int fd)
{
	p->old_fds =
	        array_grow(p->old_fds, p->old_fd_count, &p->old_fd_capacity, sizeof *p->old_fds);
	p->old_fds[p->old_fd_count++] = p->fd;
	p->fd = fd;
	p->whole.fd = fd;
	for (struct region *r = p->regions; r; r = r->next)
		r->source.fd = fd;
}

/* Where holes cannot be punched, the space comes back with the commit. */
static void punch(const struct datafile *p, struct span span)
{
	fallocate(p->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)span.offset,
	          (off_t)span.size);
}

static void destroy_region(struct source *s)
{
	struct region *r = CONTAINER_OF(s, struct region, source);
	struct datafile *p = r->datafile;
	struct span span = { r->offset, round_up(r->written, BLOCK) };

	if (r->logged) {
		p->garbage = array_grow(p->garbage, p->garbage_count, &p->garbage_capacity,
		                        sizeof *p->garbage);
		p->garbage[p->garbage_count++] = span;
		p->garbage_size += span.size;
	} else if (span.size && !p->closed) {
		punch(p, span);
	}
	if (r->prev)
		r->prev->next = r->next;
	else
		p->regions = r->next;
	if (r->next)
		r->next->prev = r->prev;
	release(p);
	free(r);
}

static struct region *region_of(struct extent e)
{
	bool is_region = e.file && e.file->destroy == destroy_region;

	return is_region ? CONTAINER_OF(e.file, struct region, source) : NULL;
}

static struct region *new_region(struct datafile *p, uint64_t offset, uint64_t capacity)
{
	struct region *r = xmalloc(sizeof *r);

	*r = (struct region){
		.source = { .refs = 1, .fd = p->fd, .destroy = destroy_region },
		.datafile = p,
		.next = p->regions,
		.offset = offset,
		.capacity = capacity,
		.failed_syncs = p->failed_syncs,
	};
	if (r->next)
		r->next->prev = r;
	p->regions = r;
	p->refs++;
	return r;
}

static int relocate(struct datafile *p, struct extent *e, uint64_t capacity, struct arfs_error *err)
{
	struct region *r = new_region(p, p->end, round_up(capacity, BLOCK));
	int rc = extent_copy(*e, p->fd, r->offset, err);

	p->end += r->capacity;
	r->written = e->size;
	if (rc < 0) {
		source_unref(&r->source);
		return rc;
	}
	if (e->size)
		p->length = r->offset + e->size;
	source_unref(e->file);
	*e = (struct extent){ &r->source, r->offset, e->size };
	return 0;
}

void datafile_note_failed_sync(struct datafile *p)
{
	p->failed_syncs++;
}

/* P3. */
static int check_region(struct extent e, struct arfs_error *err)
{
	struct region *r = region_of(e);

	if (r && e.size > r->logged && r->failed_syncs != r->datafile->failed_syncs)
		return arfs_fail(err, EIO, "the disk may have lost part of a file that was open");
	if (r)
		r->failed_syncs = r->datafile->failed_syncs;
	return 0;
}

static int check_trusted(struct extent e, struct arfs_error *err)
{
	const struct overlay *o = overlay_of(e);
	int rc = check_region(e, err);

	for (size_t i = 0; rc == 0 && o && i < o->count; i++)
		rc = check_region(o->patches[i].bytes, err);
	return rc;
}

/* The region that the bytes lie in, but for any patches. */
static struct region *base_region_of(struct extent e)
{
	const struct overlay *o = overlay_of(e);

	return region_of(o ? o->base : e);
}

/* Readies the bytes from `from` to `to` for writing, with zeros in any gap before them. */
static int make_room(struct datafile *p, struct extent *e, uint64_t from, uint64_t to,
                     struct arfs_error *err)
{
	struct region *r = region_of(*e);
	int rc = check_trusted(*e, err);

	if (rc < 0)
		return rc;
	if (!r || r->datafile != p || min_u64(from, e->size) < r->logged ||
	    (from > e->size && r->written > e->size))
		return relocate(p, e, max_u64(to, e->size), err);
	if (to <= r->capacity)
		return 0;
	/* Doubling keeps the copying linear where several files grow by turns. */
	if (r->offset + r->capacity != p->end)
		return relocate(p, e, 2 * to, err);
	r->capacity = round_up(to, BLOCK);
	p->end = r->offset + r->capacity;
	return 0;
}

static int write_region(struct datafile *p, struct extent *e, const void *data, size_t size,
                        uint64_t at, struct arfs_error *err)
{
	int rc = make_room(p, e, at, at + size, err);

	if (rc < 0)
		return rc;
	struct region *r = region_of(*e);

	r->written = max_u64(r->written, at + size);
	if (io_write(p->fd, data, size, e->offset + at) < 0)
		return arfs_fail_errno(err, "cannot write to the journal");
	e->size = max_u64(e->size, at + size);
	p->length = max_u64(p->length, e->offset + e->size);
	return 0;
}

/* P4. */
static bool is_worth_a_patch(const struct datafile *p, struct extent e, size_t size, uint64_t at)
{
	const struct overlay *o = overlay_of(e);
	const struct region *base = base_region_of(e);
	uint64_t patched = round_up(size, BLOCK);

	if (!base || base->datafile != p)
		return false;
	if (o && (o->count == MAX_PATCHES || e.size != o->source.size || at > e.size))
		return false;
	if (!o && (e.size > base->logged || at >= e.size))
		return false;
	for (size_t i = 0; o && i < o->count; i++)
		patched += round_up(o->patches[i].bytes.size, BLOCK);
	return patched <= e.size / PATCHED_SHARE;
}

/* The last patch, if the journal does not have it yet.  Then it does not have the overlay either.
 */
static struct patch *open_patch(struct extent e)
{
	const struct overlay *o = overlay_of(e);

	if (!o || datafile_logged_size(o->patches[o->count - 1].bytes))
		return NULL;
	return &o->patches[o->count - 1];
}

static int add_patch(struct datafile *p, struct extent *e, const void *data, size_t size,
                     uint64_t at, struct arfs_error *err)
{
	struct patch patch = { .at = at };
	int rc = write_region(p, &patch.bytes, data, size, 0, err);

	if (rc == 0) {
		struct overlay *o = overlay_new(*e);

		overlay_add(o, patch);
		source_unref(e->file);
		*e = source_extent(&o->source);
	}
	source_unref(patch.bytes.file);
	return rc;
}

static int write_patch(struct datafile *p, struct extent *e, const void *data, size_t size,
                       uint64_t at, struct arfs_error *err)
{
	struct patch *last = open_patch(*e);
	int rc = check_trusted(*e, err);

	if (rc < 0)
		return rc;
	if (!last || at < last->at || at > last->at + last->bytes.size)
		return add_patch(p, e, data, size, at, err);
	rc = write_region(p, &last->bytes, data, size, at - last->at, err);
	overlay_update_size(overlay_of(*e));
	e->size = e->file->size;
	return rc;
}

int datafile_write(struct datafile *p, struct extent *e, const void *data, size_t size, uint64_t at,
                   struct arfs_error *err)
{
	if (!size)
		return 0;
	if (is_worth_a_patch(p, *e, size, at))
		return write_patch(p, e, data, size, at, err);
	return write_region(p, e, data, size, at, err);
}

int datafile_resize(struct datafile *p, struct extent *e, uint64_t size, struct arfs_error *err)
{
	if (size > e->size) {
		int rc = make_room(p, e, size, size, err);

		if (rc < 0)
			return rc;
		if (e->offset + size > p->length) {
			if (ftruncate(p->fd, (off_t)(e->offset + size)) < 0)
				return arfs_fail_errno(err, "cannot write to the journal");
			p->length = e->offset + size;
		}
	}
	e->size = size;
	if (!size) {
		source_unref(e->file);
		*e = (struct extent){ 0 };
	}
	return 0;
}

int datafile_adopt(struct datafile *p, struct extent *e, struct arfs_error *err)
{
	const struct region *r = base_region_of(*e);

	if (!e->size)
		return datafile_resize(p, e, 0, err);
	int rc = check_trusted(*e, err);

	return rc < 0 || (r && r->datafile == p) ? rc : relocate(p, e, e->size, err);
}

uint64_t datafile_logged_size(struct extent e)
{
	const struct region *r = region_of(e);

	return r ? min_u64(r->logged, e.size) : 0;
}

static void mark_region(struct extent e)
{
	struct region *r = region_of(e);

	if (r)
		r->logged = max_u64(r->logged, e.size);
}

void datafile_mark_logged(struct extent e)
{
	const struct overlay *o = overlay_of(e);

	mark_region(e);
	for (size_t i = 0; o && i < o->count; i++)
		mark_region(o->patches[i].bytes);
}

static bool starts_at(const void *region, const void *offset)
{
	return ((const struct region *)region)->offset == *(const uint64_t *)offset;
}

struct extent datafile_recall(struct datafile *p, uint64_t offset, uint64_t size)
{
	if (!size)
		return (struct extent){ 0 };
	const uint64_t hash = hash_bytes(&offset, sizeof offset, 0);
	struct region *r = table_find(&p->recalled, hash, starts_at, &offset);

	if (!r) {
		r = new_region(p, offset, 0);
		table_add(&p->recalled, hash, r);
	}
	/* What follows may be a lost append, so the region never grows where it lies. */
	r->written = max_u64(r->written, size);
	r->logged = UINT64_MAX;
	return (struct extent){ source_ref(&r->source), offset, size };
}

void datafile_end_recall(struct datafile *p)
{
	for (size_t i = 0; i < p->recalled.capacity; i++)
		if (p->recalled.items[i])
			source_unref(&((struct region *)p->recalled.items[i])->source);
	table_free(&p->recalled);
}

void datafile_set_suspect(struct extent e)
{
	struct region *r = region_of(e);

	if (r)
		r->suspect = true;
}

bool datafile_is_suspect(struct extent e)
{
	const struct overlay *o = overlay_of(e);
	const struct region *r = base_region_of(e);

	for (size_t i = 0; o && i < o->count; i++)
		if (region_of(o->patches[i].bytes)->suspect)
			return true;
	return r && r->suspect;
}

uint64_t datafile_garbage(const struct datafile *p)
{
	return p->garbage_size;
}

void datafile_reclaim(struct datafile *p)
{
	for (size_t i = 0; i < p->garbage_count; i++)
		punch(p, p->garbage[i]);
	p->garbage_count = 0;
	p->garbage_size = 0;
}
