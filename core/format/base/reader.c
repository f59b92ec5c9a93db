#include "core/format/base/reader.h"

#include "core/base/cursor.h"

#include <inttypes.h>

enum {
	FIRST_CAPACITY = 32
};

int reader_view(struct reader *r, uint64_t at, size_t size, const char *what, const uint8_t **out,
                struct arfs_error *err)
{
	uint64_t end = r->lib->bytes.size;

	if (at > end || size > end - at)
		return arfs_damaged(err, reader_offset(r, min_u64(at, end)), "%s is cut short",
		                    what);
	return window_view(&r->window, at, size, out, err);
}

int reader_take_data(struct reader *r, struct member *m, uint64_t at, uint64_t size,
                     struct arfs_error *err)
{
	struct extent all = r->lib->bytes;

	if (size > all.size - at)
		return arfs_damaged(err, reader_offset(r, at - m->content.header_size),
		                    "member '%.200s' is cut short: %" PRIu64 " of %" PRIu64
		                    " bytes are there",
		                    m->name, all.size - at, size);
	m->content.data = (struct extent){ all.file, all.offset + at, size };
	return 0;
}

int reader_take_pad(struct reader *r, struct member *m, struct arfs_error *err)
{
	uint64_t at = member_data_offset(r->lib, m) + content_stored(&m->content).size;
	uint64_t left = r->lib->bytes.size - at;
	const uint8_t *pad;

	if (!left)
		return 0;
	int rc = window_view(&r->window, at, 1, &pad, err);

	if (rc < 0)
		return rc;
	m->content.pad = *pad;
	m->content.flags |= CONTENT_HAS_PAD;
	return 0;
}

static struct member *member_in_block(const struct reader *r, size_t i)
{
	return (struct member *)((char *)r->lib->member_block + i * r->member_size);
}

/* The block grows fast, since only the pages that are used cost anything. */
static void grow_members(struct reader *r)
{
	struct library *lib = r->lib;

	r->capacity = min_u64(max_u64(4 * r->capacity, FIRST_CAPACITY), r->allowed);
	lib->member_block = xreallocarray(lib->member_block, r->capacity, r->member_size);
	lib->members = xreallocarray(lib->members, r->capacity, sizeof(struct member *));
	for (size_t i = 0; i < lib->count; i++)
		lib->members[i] = member_in_block(r, i);
}

int reader_add(struct reader *r, const struct member *m, struct arfs_error *err)
{
	struct library *lib = r->lib;

	if (lib->count >= r->allowed)
		return reader_refuse_count(err);
	if (lib->count == r->capacity)
		grow_members(r);
	struct member *copy = member_in_block(r, lib->count);

	*copy = *m;
	memset(copy + 1, 0, r->member_size - sizeof *m);
	lib->members[lib->count++] = copy;
	lib->block_count = lib->count;
	return 0;
}

int reader_refuse_count(struct arfs_error *err)
{
	return arfs_fail(err, EFBIG, "the archive has more members than the limit of %d",
	                 MAX_MEMBERS);
}

int reader_refuse_name(const struct reader *r, uint64_t at, struct arfs_error *err)
{
	return arfs_damaged(err, reader_offset(r, at),
	                    "a member's name is longer than the limit of %d bytes",
	                    MAX_NAME_LENGTH);
}

int table_load(struct library *lib, struct extent table, uint8_t **out, struct arfs_error *err)
{
	if (table.size > INT32_MAX)
		return arfs_damaged(err, table.offset, "a table is larger than the limit of 2 GiB");
	*out = arena_alloc(&lib->arena, table.size + 1);
	return extent_read(table, 0, *out, table.size, err);
}

uint64_t extent_peek(struct extent e, uint64_t at, unsigned width)
{
	uint8_t bytes[sizeof(uint64_t)] = { 0 };
	struct cursor c = cursor_over(bytes, width, 0);
	struct arfs_error ignored;

	if (extent_read(e, at, bytes, width, &ignored) < 0)
		return 0;
	return cursor_be(&c, width);
}

uint64_t member_data_offset(const struct library *lib, const struct member *m)
{
	return content_stored(&m->content).offset - lib->bytes.offset;
}
