#include "tests/unit/format_support.h"

#include "core/base/io.h"

#include <sys/mman.h>

static void must(int rc, const struct arfs_error *err)
{
	if (rc < 0)
		fail_msg("at byte %jd: %s", (intmax_t)err->offset, err->msg);
}

void raw_header(struct buf *b, const char *name, const char *size)
{
	buf_printf(b, "%-16s0           0     0     644     %-10s`\n", name, size);
}

void raw_member(struct buf *b, const char *name, const void *data, size_t size)
{
	AUTO_FREE char *digits = xasprintf("%zu", size);

	raw_header(b, name, digits);
	buf_add(b, data, size);
	buf_fill(b, '\n', size % 2);
}

struct source *memory_file(const void *data, size_t size)
{
	int fd = memfd_create("archive", MFD_CLOEXEC);

	assert_true(fd >= 0);
	assert_int_equal(io_write(fd, data, size, 0), 0);
	return source_from_fd(fd);
}

int try_reading(struct container *c, const struct buf *b, bool salvage, struct arfs_error *err)
{
	AUTO_SOURCE struct source *file = memory_file(b->data, b->size);
	struct read_options options = { .salvage = salvage, .scratch_directory = -1 };

	container_free(c);
	return container_read(c, file, b->size, &options, err);
}

struct library *read_archive(struct container *c, const struct buf *b)
{
	struct arfs_error err;

	must(try_reading(c, b, false, &err), &err);
	for (size_t i = 0; i < c->count; i++)
		must(library_load_index(&c->slices[i].library, &err), &err);
	return &c->slices->library;
}

struct library *new_archive(struct container *c, const char *dialect)
{
	assert_non_null(dialect_named(dialect));
	container_free(c);
	container_init(c, dialect_named(dialect));
	return &c->slices->library;
}

void roster_keep(struct roster *r, struct member *m)
{
	r->members = array_grow(r->members, r->count, &r->capacity, sizeof(struct member *));
	r->members[r->count++] = m;
}

void roster_keep_all(struct roster *r, const struct library *lib)
{
	for (size_t i = 0; i < lib->count; i++)
		roster_keep(r, lib->members[i]);
}

struct member *roster_add(struct roster *r, const char *name, const void *data, size_t size,
                          enum object_kind kind, const char *symbols)
{
	struct member *m = arena_alloc(&r->arena, sizeof *m);
	char *names = arena_copy(&r->arena, symbols, strlen(symbols));

	if (!r->data)
		r->data = memory_file("", 0);
	assert_int_equal(io_write(r->data->fd, data, size, r->data_size), 0);
	m->name = arena_copy(&r->arena, name, strlen(name));
	m->content = (struct content){
		.data = { r->data, r->data_size, size },
		.symbols = { names, *symbols ? (uint32_t)strlen(symbols) + 1 : 0, *symbols != 0 },
		.attrs.mode = 0644,
		.flags = CONTENT_FRESH,
		.traits.kind = (uint8_t)kind,
	};
	for (; (names = strchr(names, ' ')); m->content.symbols.count++)
		*names++ = '\0';
	r->data_size += size;
	roster_keep(r, m);
	return m;
}

struct write_request roster_request(const struct roster *r)
{
	struct write_request request = { r->members, r->count, .deterministic = true };

	for (size_t i = 0; i < r->count; i++)
		request.indexed |= r->members[i]->content.symbols.count != 0;
	return request;
}

void roster_free(struct roster *r)
{
	free(r->members);
	arena_free(&r->arena);
	source_unref(r->data);
	*r = (struct roster){ 0 };
}

void render_requests(const struct container *c, const struct write_request *requests,
                     struct buf *out)
{
	AUTO_SOURCE struct source *file = memory_file("", 0);
	AUTO_PLAN struct plan plan = { 0 };
	struct arfs_error err;

	must(container_plan(c, requests, &plan, &err), &err);
	must(plan_write(&plan, file->fd, NULL, &err), &err);
	buf_truncate(out, 0);
	assert_int_equal(io_read(file->fd, buf_extend(out, plan.size), plan.size, 0), 0);
}

void render(const struct container *c, const struct roster *r, struct buf *out)
{
	struct write_request request = roster_request(r);

	render_requests(c, &request, out);
}

void assert_has_bytes(const struct buf *b, size_t at, const void *expected, size_t size)
{
	assert_in_range(at + size, 0, b->size);
	assert_memory_equal(buf_text(b) + at, expected, size);
}

void assert_same_bytes(const struct buf *actual, const void *expected, size_t size)
{
	assert_int_equal(actual->size, size);
	assert_has_bytes(actual, 0, expected, size);
}

void assert_content(const struct member *m, const void *expected, size_t size)
{
	AUTO_BUF struct buf content = { 0 };
	struct extent data = m->content.data;
	struct arfs_error err;

	must(extent_read(data, 0, buf_extend(&content, data.size), data.size, &err), &err);
	assert_same_bytes(&content, expected, size);
}

void assert_members(const struct library *lib, const char *expected)
{
	AUTO_BUF struct buf names = { 0 };

	for (size_t i = 0; i < lib->count; i++)
		buf_printf(&names, "%s%s", i ? " " : "", lib->members[i]->name);
	assert_string_equal(buf_text(&names), expected);
}

static void add_entry(void *context, const char *symbol, const struct member *m)
{
	struct buf *text = context;

	buf_printf(text, "%s%s:%s", text->size ? " " : "", symbol, m->name);
}

static struct write_request request_as_read(const struct library *lib)
{
	return (struct write_request){ lib->members, lib->count, lib->has_index,
		                       .deterministic = true };
}

void assert_index(const struct library *lib, const char *expected)
{
	struct write_request request = request_as_read(lib);
	AUTO_BUF struct buf text = { 0 };

	library_list_index(lib, &request, add_entry, &text);
	assert_string_equal(buf_text(&text), expected);
}

void assert_error(int rc, const struct arfs_error *err, int code, int64_t offset, const char *text)
{
	if (rc >= 0)
		fail_msg("succeeded instead of saying '%s'", text);
	else if (rc != -code || err->offset != offset || !strstr(err->msg, text))
		fail_msg("expected %d at %jd with '%s', got %d at %jd with '%s'", code,
		         (intmax_t)offset, text, -rc, (intmax_t)err->offset, err->msg);
}

void assert_round_trip(const struct buf *b, const char *dialect)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_BUF struct buf again = { 0 };

	assert_string_equal(read_archive(&c, b)->dialect->name, dialect);
	AUTO_FREE struct write_request *requests = xcalloc(c.count, sizeof *requests);

	for (size_t i = 0; i < c.count; i++)
		requests[i] = request_as_read(&c.slices[i].library);
	render_requests(&c, requests, &again);
	assert_same_bytes(&again, b->data, b->size);
}
