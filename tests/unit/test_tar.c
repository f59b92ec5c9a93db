/* The tar reader and writer.  GNU tar writes what is read, and judges what is written. */
#include "core/base/io.h"
#include "core/format/tar/tar.h"
#include "tests/unit/format_support.h"

#include <stdio.h>

#define AUTO_READER __attribute__((cleanup(tar_reader_free)))
#define SIXTY "123456789012345678901234567890123456789012345678901234567890"
#define LONG_PATH SIXTY "/" SIXTY

/* Runs the script in an empty directory, and appends what it prints. */
static void run(struct buf *out, const char *script)
{
	AUTO_FREE char *command =
	        xasprintf("d=$(mktemp -d) && trap 'rm -r \"$d\"' EXIT && cd \"$d\" && %s", script);
	FILE *pipe = popen(command, "r");

	if (!pipe)
		abort();
	for (int byte = getc(pipe); byte != EOF; byte = getc(pipe))
		buf_fill(out, byte, 1);
	assert_int_equal(pclose(pipe), 0);
}

static struct source *made_by_tar(struct tar_reader *r, const char *arguments)
{
	AUTO_BUF struct buf bytes = { 0 };
	AUTO_FREE char *script = xasprintf("mkdir " SIXTY " && printf text >" LONG_PATH " && "
	                                   "chmod 4750 " LONG_PATH " && ln " LONG_PATH " hard && "
	                                   "tar -cf - --no-recursion --mtime=@77 %s",
	                                   arguments);

	run(&bytes, script);
	struct source *file = memory_file(bytes.data, bytes.size);

	*r = (struct tar_reader){ .window.over = { file, 0, bytes.size } };
	return file;
}

static struct tar_entry next(struct tar_reader *r, enum tar_type type, const char *path)
{
	uint64_t start = r->at;
	struct arfs_error err;
	struct tar_entry e;

	assert_int_equal(tar_next(r, &e, &err), TAR_ENTRY);
	assert_int_equal(e.header.type, type);
	assert_string_equal(e.header.path, path);
	assert_int_equal(e.raw.offset, start);
	assert_int_equal(e.raw.size, r->at - start);
	return e;
}

static void every_flavour_is_read(void **state)
{
	static const struct {
		const char *format, *path;
		uint32_t uid;
		uint64_t raw_blocks;
	} flavours[] = {
		{ "gnu", LONG_PATH, 3000000, 4 },
		{ "pax", LONG_PATH, 3000000, 4 },
		{ "ustar", LONG_PATH, 7, 2 },
		{ "v7", "hard", 7, 2 },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(flavours); i++) {
		AUTO_FREE char *arguments =
		        xasprintf("--format=%s --owner=me:%u " SIXTY " %s", flavours[i].format,
		                  flavours[i].uid, flavours[i].path);
		AUTO_READER struct tar_reader r;
		AUTO_SOURCE struct source *file = made_by_tar(&r, arguments);
		struct arfs_error err;
		char text[4];

		next(&r, TAR_DIRECTORY, SIXTY "/");
		struct tar_entry e = next(&r, TAR_FILE, flavours[i].path);

		assert_int_equal(e.header.attrs.mode, 04750);
		assert_int_equal(e.header.attrs.mtime, 77);
		assert_int_equal(e.header.attrs.user.id, flavours[i].uid);
		assert_string_equal(e.header.attrs.user.name,
		                    flavours[i].format[0] == 'v' ? "" : "me");
		assert_int_equal(e.uses_pax, flavours[i].format[0] == 'p');
		assert_int_equal(e.raw.size, flavours[i].raw_blocks * TAR_BLOCK);
		assert_int_equal(e.content.size, sizeof text);
		assert_int_equal(extent_read(e.content, 0, text, sizeof text, &err), 0);
		assert_memory_equal(text, "text", sizeof text);
		assert_int_equal(tar_next(&r, &e, &err), TAR_END);
	}
}

static void headers_are_written_as_gnu_tar_writes_them(void **state)
{
	AUTO_READER struct tar_reader r;
	AUTO_SOURCE struct source *file = made_by_tar(
	        &r, "--format=gnu --owner=me:3000000 --mtime=@-5 " SIXTY " " LONG_PATH " hard");
	AUTO_BUF struct buf written = { 0 };
	struct arfs_error err;
	struct tar_entry e;

	(void)state;
	while (tar_next(&r, &e, &err) == TAR_ENTRY) {
		assert_int_equal(e.header.attrs.mtime, -5);
		tar_add_header(&written, &e.header);
		buf_add(&written, "text", e.header.size);
		buf_fill(&written, 0, tar_padding(e.header.size));
	}
	buf_fill(&written, 0, tar_trailer(written.size));
	AUTO_FREE char *original = xmalloc(r.window.over.size);

	assert_int_equal(io_read(file->fd, original, r.window.over.size, 0), 0);
	assert_same_bytes(&written, original, r.window.over.size);
}

static void damage_is_located(void **state)
{
	static const struct {
		size_t size, flipped;
		int64_t offset;
		const char *text;
	} cases[] = {
		{ 100, 0, 0, "ends inside a header" },
		{ 600, 0, 512, "ends inside an entry" },
		{ 1024, 0, 1024, "ends inside a header" },
		{ 1540, 0, 1536, "ends inside an entry" },
		{ 2048, 1030, 1024, "wrong checksum" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		AUTO_BUF struct buf b = { 0 };
		struct arfs_error err;
		struct tar_entry e;

		tar_add_header(
		        &b, &(struct tar_header){
		                    .type = TAR_FILE, .path = LONG_PATH, .link = "", .size = 4 });
		buf_fill(&b, 0, TAR_BLOCK);
		if (cases[i].flipped)
			b.data[cases[i].flipped]++;
		AUTO_SOURCE struct source *file = memory_file(b.data, cases[i].size);
		AUTO_READER struct tar_reader r = { .window.over = { file, 0, cases[i].size } };

		assert_error(tar_next(&r, &e, &err), &err, EBADMSG, cases[i].offset, cases[i].text);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_flavour_is_read),
		cmocka_unit_test(headers_are_written_as_gnu_tar_writes_them),
		cmocka_unit_test(damage_is_located),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
