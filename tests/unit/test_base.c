/* Cursors, tables, text, sources and views. */
#include "core/base/hash.h"
#include "core/base/io.h"
#include "core/base/text.h"
#include "core/base/view.h"
#include "tests/unit/format_support.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

static void test_a_cursor_stays_overrun(void **state)
{
	struct cursor c = cursor_over("\1\2\3", 3, 100);
	struct arfs_error err;

	(void)state;
	assert_int_equal(cursor_be(&c, 2), 0x0102);
	assert_null(cursor_take(&c, UINT64_MAX));
	assert_int_equal(cursor_le(&c, 1), 0);
	assert_error(cursor_check(&c, "the record", &err), &err, EBADMSG, 102, "is cut short");
}

static bool is_same_number(const void *item, const void *key)
{
	return *(const size_t *)item == *(const size_t *)key;
}

static void test_a_table_grows_and_wraps_around(void **state)
{
	static size_t numbers[1000];
	struct table t = { 0 };

	(void)state;
	/* These hashes all lead to the last slot. */
	for (size_t i = 0; i < COUNT_OF(numbers); i++) {
		numbers[i] = i;
		table_add(&t, UINT32_MAX - i % 3, &numbers[i]);
	}
	for (size_t i = 0; i <= COUNT_OF(numbers); i++)
		assert_ptr_equal(table_find(&t, UINT32_MAX - i % 3, is_same_number, &i),
		                 i < COUNT_OF(numbers) ? &numbers[i] : NULL);
	table_free(&t);
}

static void test_a_removal_from_a_table_hides_no_other_item(void **state)
{
	static size_t numbers[200];
	struct table t = { 0 };

	(void)state;
	/* One crowd starts at the last slot and wraps around into another that starts at the first.
	 */
	for (size_t i = 0; i < COUNT_OF(numbers); i++) {
		numbers[i] = i;
		table_add(&t, i % 2 * UINT32_MAX, &numbers[i]);
	}
	for (size_t i = 0; i < COUNT_OF(numbers); i += 3)
		table_remove(&t, i % 2 * UINT32_MAX, &numbers[i]);
	for (size_t i = 0; i < COUNT_OF(numbers); i++)
		assert_ptr_equal(table_find(&t, i % 2 * UINT32_MAX, is_same_number, &i),
		                 i % 3 ? &numbers[i] : NULL);
	table_free(&t);
}

static void test_text_is_escaped_for_where_it_goes(void **state)
{
	static const struct {
		void (*add)(struct buf *out, const char *text);
		const char *raw, *escaped;
	} cases[] = {
		{ text_add_field, "a\tb\n\\\033\177\xff", "a\\tb\\n\\\\\\033\\177\xff" },
		{ text_add_printable, "\033[2J \xc3\xa9 \xc2\x9b \xff",
		  "\\033[2J \xc3\xa9 \\302\\233 \\377" },
		{ text_add_printable, "\xc0\xaf\xed\xa0\x80\xe2\x82",
		  "\\300\\257\\355\\240\\200\\342\\202" },
		{ text_add_json, "\"\\\1\xc3\xa9\xff", "\"\\\"\\\\\\u0001\xc3\xa9\\udcff\"" },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		AUTO_BUF struct buf out = { 0 };

		cases[i].add(&out, cases[i].raw);
		assert_string_equal(buf_text(&out), cases[i].escaped);
	}
}

static void test_a_guarded_source_refuses_another_version(void **state)
{
	AUTO_SOURCE struct source *file = memory_file(BYTES("version one"));
	struct extent first = { file, 0, 7 };
	struct arfs_error err;
	struct stat st;
	char bytes[7];

	(void)state;
	assert_int_equal(fstat(file->fd, &st), 0);
	source_guard(file, &st);
	assert_int_equal(extent_read(first, 0, bytes, sizeof bytes, &err), 0);
	assert_int_equal(pwrite(file->fd, BYTES("another version"), 0), 15);
	assert_error(extent_read(first, 0, bytes, sizeof bytes, &err), &err, ESTALE, -1, "changed");
}

static void test_a_view_outlives_the_truncation_of_its_file(void **state)
{
	AUTO_BUF struct buf large = { 0 };
	struct view view = { 0 };
	struct arfs_error err;
	struct cursor bytes;

	(void)state;
	buf_fill(&large, 'x', 4 << 20);
	AUTO_SOURCE struct source *file = memory_file(large.data, large.size);

	assert_int_equal(view_open(&view, (struct extent){ file, 0, large.size }, &bytes, &err), 0);
	assert_int_equal(bytes.data[0], 'x');
	assert_int_equal(ftruncate(file->fd, 0), 0);
	assert_int_equal(*(const volatile uint8_t *)&bytes.data[large.size - 1], 0);
	assert_true(view_close(&view, &err) < 0);
	view_free(&view);
}

static void test_holes_hash_as_zeros(void **state)
{
	AUTO_BUF struct buf bytes = { 0 };
	uint64_t sparse_hash = 0, dense_hash = 0;
	struct arfs_error err;

	(void)state;
	buf_fill(&bytes, 0, 70 << 20);
	bytes.data[30 << 20] = 'x';
	AUTO_SOURCE struct source *dense = memory_file(bytes.data, bytes.size);
	AUTO_SOURCE struct source *sparse = memory_file(BYTES(""));
	struct extent all = { sparse, 1, bytes.size - 1 };

	assert_int_equal(pwrite(sparse->fd, BYTES("x"), 30 << 20), 1);
	assert_int_equal(extent_hash(all, &(uint64_t){ 0 }, &err), -ENODATA);
	assert_int_equal(ftruncate(sparse->fd, (off_t)bytes.size), 0);
	assert_int_equal(extent_hash(all, &sparse_hash, &err), 0);
	assert_int_equal(extent_hash((struct extent){ dense, 1, all.size }, &dense_hash, &err), 0);
	assert_int_equal(sparse_hash, dense_hash);
}

static void test_a_long_copy_is_whole_or_fails(void **state)
{
	AUTO_SOURCE struct source *from = source_from_fd(io_scratch(-1));
	AUTO_SOURCE struct source *to = source_from_fd(io_scratch(-1));
	AUTO_BUF struct buf bytes = { 0 };
	struct arfs_error err;
	struct rlimit usual;

	(void)state;
	for (uint64_t i = 0; i < 1 << 20; i++)
		buf_add_le(&bytes, i, 3);
	assert_int_equal(io_write(from->fd, bytes.data, bytes.size, 0), 0);
	struct extent most = { from, 70, bytes.size - 70 }, copy = { to, 9, most.size };

	assert_int_equal(extent_copy(most, to->fd, copy.offset, &err), 0);
	assert_int_equal(extent_equal(most, copy, &err), 1);
	assert_int_equal(extent_copy((struct extent){ from, 71, most.size }, to->fd, 9, &err),
	                 -ENODATA);

	signal(SIGXFSZ, SIG_IGN);
	getrlimit(RLIMIT_FSIZE, &usual);
	setrlimit(RLIMIT_FSIZE, &(struct rlimit){ 2000000, usual.rlim_max });
	int rc = extent_copy(most, to->fd, copy.offset, &err);

	setrlimit(RLIMIT_FSIZE, &usual);
	assert_int_equal(rc, -EFBIG);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_a_cursor_stays_overrun),
		cmocka_unit_test(test_holes_hash_as_zeros),
		cmocka_unit_test(test_a_long_copy_is_whole_or_fails),
		cmocka_unit_test(test_a_table_grows_and_wraps_around),
		cmocka_unit_test(test_a_removal_from_a_table_hides_no_other_item),
		cmocka_unit_test(test_text_is_escaped_for_where_it_goes),
		cmocka_unit_test(test_a_guarded_source_refuses_another_version),
		cmocka_unit_test(test_a_view_outlives_the_truncation_of_its_file),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
