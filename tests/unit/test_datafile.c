/* The journal's data file: which bytes are given back, and which are trusted. */
#include "core/base/io.h"
#include "core/base/overlay.h"
#include "core/journal/datafile.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static void assert_holds(struct extent e, const char *text)
{
	struct arfs_error err;
	char found[16] = "";

	assert_int_equal(e.size, strlen(text));
	assert_int_equal(extent_read(e, 0, found, e.size, &err), 0);
	assert_string_equal(found, text);
}

/* A thin commit took the region from its entry, and an open file then appended to it. */
static void test_replay_keeps_a_region_that_comes_back(void **state)
{
	int fd = io_scratch(-1);

	(void)state;
	assert_int_equal(io_write(fd, "one two", 7, 0), 0);
	struct datafile *p = datafile_new(fd, 7);

	source_unref(datafile_recall(p, 0, 3).file);
	struct extent longer = datafile_recall(p, 0, 7);

	datafile_end_recall(p);
	assert_int_equal(datafile_garbage(p), 0);
	datafile_reclaim(p);
	assert_holds(longer, "one two");
	source_unref(longer.file);
	datafile_close(p);
}

static void test_a_failed_sync_spoils_only_what_has_no_checksum(void **state)
{
	struct datafile *p = datafile_new(io_scratch(-1), 0);
	struct extent logged = { 0 }, open = { 0 };
	struct arfs_error err;

	(void)state;
	assert_int_equal(datafile_write(p, &logged, "one", 3, 0, &err), 0);
	datafile_mark_logged(logged);
	assert_int_equal(datafile_write(p, &open, "two", 3, 0, &err), 0);
	datafile_note_failed_sync(p);

	assert_int_equal(datafile_write(p, &logged, " more", 5, 3, &err), 0);
	assert_int_equal(datafile_adopt(p, &logged, &err), 0);
	assert_holds(logged, "one more");

	assert_int_equal(datafile_adopt(p, &open, &err), -EIO);
	assert_int_equal(datafile_write(p, &open, " more", 5, 3, &err), -EIO);
	assert_int_equal(datafile_resize(p, &open, 0, &err), 0);
	assert_int_equal(datafile_write(p, &open, "anew", 4, 0, &err), 0);
	assert_int_equal(datafile_adopt(p, &open, &err), 0);
	assert_holds(open, "anew");
	source_unref(logged.file);
	source_unref(open.file);
	datafile_close(p);
}

static void test_logged_bytes_are_never_written_again(void **state)
{
	struct datafile *p = datafile_new(io_scratch(-1), 0);
	struct extent content = { 0 };
	struct arfs_error err;

	(void)state;
	assert_int_equal(datafile_write(p, &content, "one two", 7, 0, &err), 0);
	datafile_mark_logged(content);
	const struct extent logged = { source_ref(content.file), content.offset, content.size };

	assert_int_equal(datafile_write(p, &content, "ONE", 3, 0, &err), 0);
	assert_holds(content, "ONE two");
	assert_holds(logged, "one two");
	source_unref(logged.file);
	source_unref(content.file);
	datafile_close(p);
}

static void test_bytes_that_were_cut_off_do_not_come_back(void **state)
{
	struct datafile *p = datafile_new(io_scratch(-1), 0);
	struct extent content = { 0 };
	struct arfs_error err;
	char found[7];

	(void)state;
	assert_int_equal(datafile_write(p, &content, "one two", 7, 0, &err), 0);
	assert_int_equal(datafile_resize(p, &content, 3, &err), 0);
	assert_int_equal(datafile_write(p, &content, "!", 1, 6, &err), 0);
	assert_int_equal(extent_read(content, 0, found, sizeof found, &err), 0);
	assert_memory_equal(found, "one\0\0\0!", sizeof found);
	source_unref(content.file);
	datafile_close(p);
}

static void test_a_failed_sync_spoils_a_patch_with_no_checksum(void **state)
{
	struct datafile *p = datafile_new(io_scratch(-1), 0);
	struct extent content = { 0 };
	struct arfs_error err;

	(void)state;
	assert_int_equal(datafile_resize(p, &content, 1 << 20, &err), 0);
	datafile_mark_logged(content);
	assert_int_equal(datafile_write(p, &content, "x", 1, 5, &err), 0);
	assert_non_null(overlay_of(content));
	datafile_note_failed_sync(p);
	assert_int_equal(datafile_adopt(p, &content, &err), -EIO);
	source_unref(content.file);
	datafile_close(p);
}

/* Does one random thing to the content, and the same to `plain`. */
static void edit_at_random(struct datafile *file, struct extent *content, struct buf *plain,
                           unsigned *seed)
{
	const size_t size = 1 + (size_t)rand_r(seed) % (rand_r(seed) % 8 ? 9 : 20000);
	const int choice = rand_r(seed) % 8;
	const size_t at =
	        choice < 3 ? plain->size - 9 + size % 18 : (size_t)rand_r(seed) % plain->size;
	struct arfs_error err;

	if (choice == 0) {
		buf_fill(plain, 0, 9);
		buf_truncate(plain, at);
		assert_int_equal(datafile_resize(file, content, at, &err), 0);
		return;
	}
	if (at + size > plain->size)
		buf_fill(plain, 0, at + size - plain->size);
	memset(plain->data + at, rand_r(seed), size);
	assert_int_equal(datafile_write(file, content, plain->data + at, size, at, &err), 0);
}

static void assert_same_bytes(struct extent content, const struct buf *plain)
{
	AUTO_FREE char *found = xmalloc(plain->size);
	struct arfs_error err;

	assert_int_equal(content.size, plain->size);
	assert_int_equal(extent_read(content, 0, found, plain->size, &err), 0);
	assert_true(memcmp(found, plain->data, plain->size) == 0);
}

/* Now and then the edits are dropped, so that two contents go on from the same patches. */
static void test_patches_leave_the_logged_content_as_it_was(void **state)
{
	struct datafile *file = datafile_new(io_scratch(-1), 0);
	struct extent logged = { 0 };
	AUTO_BUF struct buf logged_plain = { 0 };
	struct arfs_error err;
	unsigned seed = 1, patched = 0;

	(void)state;
	buf_fill(&logged_plain, 0, 1 << 20);
	assert_int_equal(datafile_resize(file, &logged, logged_plain.size, &err), 0);
	for (int round = 0; round < 200; round++) {
		struct extent content = { source_ref(logged.file), logged.offset, logged.size };
		struct buf plain = { 0 };

		datafile_mark_logged(logged);
		buf_add(&plain, logged_plain.data, logged_plain.size);
		for (int edits = rand_r(&seed) % 5; edits--;)
			edit_at_random(file, &content, &plain, &seed);
		assert_same_bytes(content, &plain);
		assert_same_bytes(logged, &logged_plain);
		patched += overlay_of(content) != NULL;
		const bool is_kept = rand_r(&seed) % 4;

		source_unref(is_kept ? logged.file : content.file);
		buf_free(is_kept ? &logged_plain : &plain);
		if (is_kept) {
			logged = content;
			logged_plain = plain;
		}
	}
	assert_true(patched > 100);
	source_unref(logged.file);
	datafile_close(file);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_replay_keeps_a_region_that_comes_back),
		cmocka_unit_test(test_a_failed_sync_spoils_only_what_has_no_checksum),
		cmocka_unit_test(test_logged_bytes_are_never_written_again),
		cmocka_unit_test(test_bytes_that_were_cut_off_do_not_come_back),
		cmocka_unit_test(test_a_failed_sync_spoils_a_patch_with_no_checksum),
		cmocka_unit_test(test_patches_leave_the_logged_content_as_it_was),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
