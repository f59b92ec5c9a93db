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
	struct datafile *file = xmalloc(sizeof *file);

	*file = (struct datafile){ .refs = 1,
		                   .fd = fd,
		                   .whole = { .refs = 1, .fd = fd },
		                   .length = length,
		                   .end = round_up(length, BLOCK) };
	return file;
}

static void release(struct datafile *file)
{
	if (--file->refs)
		return;
	close(file->fd);
	for (size_t i = 0; i < file->old_fd_count; i++)
		close(file->old_fds[i]);
	free(file->old_fds);
	free(file->garbage);
	free(file);
}

void datafile_close(struct datafile *file)
{
	if (file) {
		file->closed = true;
		release(file);
	}
}

int datafile_fd(const struct datafile *file)
{
	return file->fd;
}

struct extent datafile_whole(struct datafile *file)
{
	return (struct extent){ &file->whole, 0, file->length };
}

void datafile_switch_file(struct datafile *file, int fd)
{
	file->old_fds = array_grow(file->old_fds, file->old_fd_count, &file->old_fd_capacity,
	                           sizeof *file->old_fds);
	file->old_fds[file->old_fd_count++] = file->fd;
	file->fd = fd;
	file->whole.fd = fd;
	for (struct region *r = file->regions; r; r = r->next)
		r->source.fd = fd;
}

/* Where holes cannot be punched, the space comes back with the commit. */
static void punch(const struct datafile *file, struct span span)
{
	fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)span.offset,
	          (off_t)span.size);
}

static void destroy_region(struct source *s)
{
	struct region *r = CONTAINER_OF(s, struct region, source);
	struct datafile *file = r->datafile;
	struct span span = { r->offset, round_up(r->written, BLOCK) };

	if (r->logged) {
		file->garbage = array_grow(file->garbage, file->garbage_count,
		                           &file->garbage_capacity, sizeof *file->garbage);
		file->garbage[file->garbage_count++] = span;
		file->garbage_size += span.size;
	} else if (span.size && !file->closed) {
		punch(file, span);
	}
	if (r->prev)
		r->prev->next = r->next;
	else
		file->regions = r->next;
	if (r->next)
		r->next->prev = r->prev;
	release(file);
	free(r);
}

static struct region *region_of(struct extent e)
{
	bool is_region = e.file && e.file->destroy == destroy_region;

	return is_region ? CONTAINER_OF(e.file, struct region, source) : NULL;
}

static struct region *new_region(struct datafile *file, uint64_t offset, uint64_t capacity)
{
	struct region *r = xmalloc(sizeof *r);

	*r = (struct region){
		.source = { .refs = 1, .fd = file->fd, .destroy = destroy_region },
		.datafile = file,
		.next = file->regions,
		.offset = offset,
		.capacity = capacity,
		.failed_syncs = file->failed_syncs,
	};
	if (r->next)
		r->next->prev = r;
	file->regions = r;
	file->refs++;
	return r;
}

static int relocate(struct datafile *file, struct extent *e, uint64_t capacity,
                    struct arfs_error *err)
{
	struct region *r = new_region(file, file->end, round_up(capacity, BLOCK));
	int rc = extent_copy(*e, file->fd, r->offset, err);

	file->end += r->capacity;
	r->written = e->size;
	if (rc < 0) {
		source_unref(&r->source);
		return rc;
	}
	if (e->size)
		file->length = r->offset + e->size;
	source_unref(e->file);
	*e = (struct extent){ &r->source, r->offset, e->size };
	return 0;
}

void datafile_note_failed_sync(struct datafile *file)
{
	file->failed_syncs++;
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

/* The region that the bytes lie in, but for any patches. */
static struct region *base_region_of(struct extent e)
{
	const struct overlay *o = overlay_of(e);

	return region_of(o ? o->base : e);
}

/* How many of the overlay's patches the journal has.  They come first. */
static size_t logged_patches(const struct overlay *o)
{
	size_t count = o->count;

	while (count && !datafile_logged_size(overlay_patch(o, count - 1).bytes))
		count--;
	return count;
}

static int check_trusted(struct extent e, struct arfs_error *err)
{
	const struct overlay *o = overlay_of(e);
	const struct region *base = base_region_of(e);
	int rc = check_region(e, err);

	if (!o || !base || !base->datafile->failed_syncs)
		return rc;
	for (size_t i = logged_patches(o); rc == 0 && i < o->count; i++)
		rc = check_region(overlay_patch(o, i).bytes, err);
	return rc;
}

/* Readies the bytes from `from` to `to` for writing, with zeros in any gap before them. */
static int make_room(struct datafile *file, struct extent *e, uint64_t from, uint64_t to,
                     struct arfs_error *err)
{
	struct region *r = region_of(*e);
	int rc = check_trusted(*e, err);

	if (rc < 0)
		return rc;
	if (!r || r->datafile != file || min_u64(from, e->size) < r->logged ||
	    (from > e->size && r->written > e->size))
		return relocate(file, e, max_u64(to, e->size), err);
	if (to <= r->capacity)
		return 0;
	/* Doubling keeps the copying linear where several files grow by turns. */
	if (r->offset + r->capacity != file->end)
		return relocate(file, e, 2 * to, err);
	r->capacity = round_up(to, BLOCK);
	file->end = r->offset + r->capacity;
	return 0;
}

static int write_region(struct datafile *file, struct extent *e, const void *data, size_t size,
                        uint64_t at, struct arfs_error *err)
{
	int rc = make_room(file, e, at, at + size, err);

	if (rc < 0)
		return rc;
	struct region *r = region_of(*e);

	r->written = max_u64(r->written, at + size);
	if (io_write(file->fd, data, size, e->offset + at) < 0)
		return arfs_fail_errno(err, "cannot write to the journal");
	e->size = max_u64(e->size, at + size);
	file->length = max_u64(file->length, e->offset + e->size);
	return 0;
}

/* P4, for a change of the bytes from `from` to `to`.  A patch takes up to a block more than that.
 */
static bool is_worth_a_patch(const struct datafile *file, struct extent e, uint64_t from,
                             uint64_t to)
{
	const struct overlay *o = overlay_of(e);
	const struct region *base = base_region_of(e);

	if (!base || base->datafile != file)
		return false;
	/* A region with new bytes is changed where it lies, and so is one that is only continued.
	 */
	if (!o && (e.size > base->logged ||
	           (from >= e.size && e.size == base->logged && base->written <= e.size)))
		return false;
	const uint64_t taken = o ? o->patched + (uint64_t)o->count * BLOCK : 0;

	return taken + round_up(to - min_u64(from, e.size), BLOCK) <= e.size / PATCHED_SHARE;
}

/* Takes over the patch's reference.  `e` may be less than all of its overlay, whose further bytes
 * never show again: the patch starts within `e`, or at its end. */
static void add_patch(struct extent *e, struct patch patch)
{
	struct overlay *o = overlay_new(overlay_of(*e) ? source_extent(e->file) : *e);

	overlay_add(o, patch);
	source_unref(patch.bytes.file);
	source_unref(e->file);
	*e = (struct extent){ &o->source, 0, max_u64(e->size, patch.at + patch.bytes.size) };
}

/* A last patch that the journal does not have yet can take a write that touches it. */
static int write_patch(struct datafile *file, struct extent *e, const void *data, size_t size,
                       uint64_t at, struct arfs_error *err)
{
	struct overlay *o = overlay_of(*e);
	struct patch patch = o ? overlay_patch(o, o->count - 1) : (struct patch){ 0 };
	const bool continues = o && !datafile_logged_size(patch.bytes) && at >= patch.at &&
	                       at <= min_u64(patch.at + patch.bytes.size, e->size);

	if (check_trusted(*e, err) < 0)
		return error_result(err);
	if (continues)
		source_ref(patch.bytes.file);
	else
		patch = (struct patch){ .at = min_u64(at, e->size) };
	int rc = write_region(file, &patch.bytes, data, size, at - patch.at, err);

	if (rc == 0 && !continues) {
		add_patch(e, patch);
		return 0;
	}
	if (rc == 0) {
		overlay_replace_last(o, patch.bytes);
		e->size = max_u64(e->size, at + size);
	}
	source_unref(patch.bytes.file);
	return rc;
}

int datafile_write(struct datafile *file, struct extent *e, const void *data, size_t size,
                   uint64_t at, struct arfs_error *err)
{
	if (!size)
		return 0;
	if (is_worth_a_patch(file, *e, at, at + size))
		return write_patch(file, e, data, size, at, err);
	return write_region(file, e, data, size, at, err);
}

static int extend_region(struct datafile *file, struct extent *e, uint64_t size,
                         struct arfs_error *err)
{
	if (make_room(file, e, size, size, err) < 0)
		return error_result(err);
	if (e->offset + size > file->length) {
		if (ftruncate(file->fd, (off_t)(e->offset + size)) < 0)
			return arfs_fail_errno(err, "cannot write to the journal");
		file->length = e->offset + size;
	}
	e->size = size;
	return 0;
}

static int extend_by_patch(struct datafile *file, struct extent *e, uint64_t size,
                           struct arfs_error *err)
{
	struct patch zeros = { .at = e->size };

	if (check_trusted(*e, err) < 0 ||
	    extend_region(file, &zeros.bytes, size - e->size, err) < 0) {
		source_unref(zeros.bytes.file);
		return error_result(err);
	}
	add_patch(e, zeros);
	return 0;
}

int datafile_resize(struct datafile *file, struct extent *e, uint64_t size, struct arfs_error *err)
{
	if (size > e->size && is_worth_a_patch(file, *e, e->size, size))
		return extend_by_patch(file, e, size, err);
	if (size > e->size)
		return extend_region(file, e, size, err);
	e->size = size;
	if (!size) {
		source_unref(e->file);
		*e = (struct extent){ 0 };
	}
	return 0;
}

int datafile_adopt(struct datafile *file, struct extent *e, struct arfs_error *err)
{
	const struct region *r = base_region_of(*e);

	if (!e->size)
		return datafile_resize(file, e, 0, err);
	int rc = check_trusted(*e, err);

	return rc < 0 || (r && r->datafile == file) ? rc : relocate(file, e, e->size, err);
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
	for (size_t i = o ? logged_patches(o) : 0; o && i < o->count; i++)
		mark_region(overlay_patch(o, i).bytes);
}

static bool starts_at(const void *region, const void *offset)
{
	return ((const struct region *)region)->offset == *(const uint64_t *)offset;
}

struct extent datafile_recall(struct datafile *file, uint64_t offset, uint64_t size)
{
	if (!size)
		return (struct extent){ 0 };
	const uint64_t hash = hash_bytes(&offset, sizeof offset, 0);
	struct region *r = table_find(&file->recalled, hash, starts_at, &offset);

	if (!r) {
		r = new_region(file, offset, 0);
		table_add(&file->recalled, hash, r);
	}
	/* What follows may be a lost append, so the region never grows where it lies. */
	r->written = max_u64(r->written, size);
	r->logged = UINT64_MAX;
	return (struct extent){ source_ref(&r->source), offset, size };
}

void datafile_end_recall(struct datafile *file)
{
	for (size_t i = 0; i < file->recalled.capacity; i++)
		if (file->recalled.items[i])
			source_unref(&((struct region *)file->recalled.items[i])->source);
	table_free(&file->recalled);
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
	const struct region *base = base_region_of(e);

	for (size_t i = 0; base && o && i < o->count; i++)
		if (region_of(overlay_patch(o, i).bytes)->suspect)
			return true;
	return base && base->suspect;
}

uint64_t datafile_garbage(const struct datafile *file)
{
	return file->garbage_size;
}

void datafile_reclaim(struct datafile *file)
{
	for (size_t i = 0; i < file->garbage_count; i++)
		punch(file, file->garbage[i]);
	file->garbage_count = 0;
	file->garbage_size = 0;
}
