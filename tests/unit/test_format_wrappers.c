/* bzip2 around a file or a member, and universal files. */
#include "tests/big_endian.h"
#include "tests/unit/format_support.h"

#include <bzlib.h>

static void add_bzip2(struct buf *out, const void *data, size_t size)
{
	unsigned room = (unsigned)size + 1000;
	size_t start = out->size;

	assert_int_equal(BZ2_bzBuffToBuffCompress(buf_extend(out, room), &room, (char *)data,
	                                          (unsigned)size, 3, 0, 0),
	                 BZ_OK);
	buf_truncate(out, start + room);
}

static void two_members(struct buf *b)
{
	buf_add_text(b, "!<arch>\n");
	raw_member(b, "a/", BYTES("one"));
	raw_member(b, "b/", BYTES("two"));
}

static void several_streams_make_one_archive(void **state)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_SOURCE struct source *out = memory_file("", 0);
	AUTO_BUF struct buf plain = { 0 };
	AUTO_BUF struct buf b = { 0 };
	struct arfs_error err;

	(void)state;
	two_members(&plain);
	add_bzip2(&b, plain.data, 80);
	add_bzip2(&b, plain.data + 80, plain.size - 80);
	assert_content(read_archive(&c, &b)->members[1], BYTES("two"));
	assert_true(c.compressed);
	assert_int_equal(container_compress(&c, c.slices->library.bytes, out->fd, NULL, &err), 0);
	assert_int_equal(codec_probe((struct extent){ out, 0, 4 }).level, 3);

	buf_truncate(&b, b.size - 20);
	assert_error(try_reading(&c, &b, false, &err), &err, EBADMSG, (int64_t)b.size, "cut short");
	assert_int_equal(try_reading(&c, &b, true, &err), 0);
	assert_members(&c.slices->library, "a");
}

static void expansion_is_sparse_and_limited(void **state)
{
	enum {
		SIZE = 4 << 20
	};
	AUTO_FREE char *zeros = xcalloc(SIZE, 1);
	AUTO_SOURCE struct source *out = memory_file("", 0);
	AUTO_BUF struct buf b = { 0 };
	struct sink to = { out->fd, 0 };
	struct arfs_error err;
	struct stat st;

	(void)state;
	add_bzip2(&b, zeros, SIZE);
	AUTO_SOURCE struct source *in = memory_file(b.data, b.size);
	struct codec_job job = { .from = { in, 0, b.size }, .to = &to, .max_end = SIZE - 1 };

	assert_error(codec_decode(&codec_bzip2, &job, &err), &err, EFBIG, -1, "limit of 2 GiB");
	to.end = 0;
	job.max_end = SIZE;
	assert_int_equal(codec_decode(&codec_bzip2, &job, &err), 0);
	assert_int_equal(fstat(out->fd, &st), 0);
	assert_int_equal(st.st_size, SIZE);
	assert_int_equal(st.st_blocks, 0);
	assert_int_equal(codec_expansion_limit(100), 2ULL << 30);
	assert_int_equal(codec_expansion_limit(5000000), 5000000000);
}

static void add_compressed(struct buf *b, const char *name, const char *head, const char *text)
{
	AUTO_BUF struct buf stored = { 0 };

	buf_add_text(&stored, head);
	if (strchr(head, '2'))
		add_bzip2(&stored, text, strlen(text));
	else
		buf_add_text(&stored, text);
	AUTO_FREE char *size = xasprintf("-%zu", stored.size);

	raw_header(b, name, size);
	buf_add(b, stored.data, stored.size);
	buf_fill(b, '\n', stored.size % 2);
}

static void compressed_members_read_plain_and_stay_compressed(void **state)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	buf_add_text(&b, "!<arch>\n");
	add_compressed(&b, "a/", "0", "stored");
	add_compressed(&b, "b/", "2", "squeezed");
	add_compressed(&b, "c/", "llvc0", " old");
	add_compressed(&b, "d/", "llvc2", " older");
	raw_member(&b, "e/", BYTES("llvc0 as it is"));
	struct member **members = read_archive(&c, &b)->members;

	assert_content(members[0], BYTES("stored"));
	assert_content(members[1], BYTES("squeezed"));
	assert_content(members[2], BYTES("llvm old"));
	assert_content(members[3], BYTES("llvm older"));
	assert_content(members[4], BYTES("llvc0 as it is"));
	assert_round_trip(&b, "llvm");
}

static void packing_happens_once_and_only_if_smaller(void **state)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_SOURCE struct source *scratch = memory_file("", 0);
	AUTO_ROSTER struct roster r = { 0 };
	AUTO_BUF struct buf b = { 0 };
	struct library *lib = new_archive(&c, "llvm");
	char text[1000] = "llvm";
	uint64_t end = 0, end_after_first_round = 0;
	struct arfs_error err;

	(void)state;
	roster_add(&r, "tiny", BYTES("tiny"), OBJECT_NONE, "");
	roster_add(&r, "a/long/path/to/bytecode", text, sizeof text, OBJECT_NONE, "");
	text[3] = 'c';
	roster_add(&r, "packed", text, sizeof text, OBJECT_NONE, "");
	for (size_t i = 0; i < 2 * r.count; i++) {
		assert_int_equal(library_compress(lib, &r.members[i % r.count]->content, scratch,
		                                  &end, &err),
		                 0);
		assert_int_equal(content_is_compressed(&r.members[i % r.count]->content),
		                 i % r.count == 1);
		end_after_first_round = i < r.count ? end : end_after_first_round;
	}
	assert_int_equal(end, end_after_first_round);
	render(&c, &r, &b);
	lib = read_archive(&c, &b);
	assert_content(lib->members[2], text, sizeof text);
	text[3] = 'm';
	assert_content(lib->members[1], text, sizeof text);
}

/* Two x86_64 slices, whose rows are not in file order. */
static void universal_file(struct buf *b, uint32_t first_row_offset)
{
	const uint32_t words[] = {
		0xcafebabe, 2, 0x01000007, 3, first_row_offset, 136, 4, 0x01000007, 3, 48, 136, 3,
	};

	for (size_t i = 0; i < COUNT_OF(words); i++)
		buf_add_be(b, words[i], 4);
	two_members(b);
	buf_fill(b, 0, 8);
	two_members(b);
}

static void slices_keep_their_rows_and_alignment(void **state)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_ROSTER struct roster r = { 0 };
	AUTO_BUF struct buf b = { 0 };

	(void)state;
	universal_file(&b, 192);
	assert_round_trip(&b, "gnu");
	roster_keep_all(&r, read_archive(&c, &b));
	assert_string_equal(c.slices[0].arch, "x86_64");
	assert_string_equal(c.slices[1].arch, "x86_64~2");
	roster_add(&r, "c", BYTES("three"), OBJECT_NONE, "");
	struct write_request requests[] = { roster_request(&r),
		                            { c.slices[1].library.members, .count = 1 } };

	render_requests(&c, requests, &b);
	assert_members(read_archive(&c, &b), "a b c");
	assert_members(&c.slices[1].library, "a");
	assert_has_bytes(&b, 16, BYTES("\0\0\1\0\0\0\0\x48\0\0\0\4"));
}

static void damage_to_slices_is_located(void **state)
{
	AUTO_CONTAINER struct container c = { 0 };
	AUTO_BUF struct buf b = { 0 };
	struct arfs_error err;

	(void)state;
	universal_file(&b, 100);
	assert_error(try_reading(&c, &b, false, &err), &err, EBADMSG, 8, "overlaps");
	buf_truncate(&b, 0);
	universal_file(&b, 192);
	b.data[192 + 66] = '?';
	assert_error(try_reading(&c, &b, false, &err), &err, EBADMSG, 192 + 66, "x86_64~2 slice");
	buf_truncate(&b, 150);
	assert_error(try_reading(&c, &b, false, &err), &err, EBADMSG, 150, "cut short");
	assert_int_equal(try_reading(&c, &b, true, &err), 0);
	assert_int_equal(c.count, 1);
	assert_members(&c.slices->library, "a");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(several_streams_make_one_archive),
		cmocka_unit_test(expansion_is_sparse_and_limited),
		cmocka_unit_test(compressed_members_read_plain_and_stay_compressed),
		cmocka_unit_test(packing_happens_once_and_only_if_smaller),
		cmocka_unit_test(slices_keep_their_rows_and_alignment),
		cmocka_unit_test(damage_to_slices_is_located),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
