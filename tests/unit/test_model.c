/* The member list on its own: positions, contents, what counts as an edit, and what a journal and a
 * commit ask of it. */
#include "core/model/attrs.h"
#include "core/model/list.h"
#include "core/vfs/scratch_name.h"
#include "tests/unit/format_support.h"

#include <stdlib.h>

struct fixture {
	struct member_list *list;
	struct slice *slice;
	struct source *file;
	struct buf bytes;
	const struct entry *a, *b, *c;
};

/* The archive holds a, b and c, of one, two and three bytes. */
static int set_up(void **state)
{
	const struct read_options how = { .member_size = sizeof(struct entry),
		                          .scratch_directory = -1 };
	struct fixture *f = *state = xcalloc(1, sizeof *f);
	struct container container = { 0 };
	struct arfs_error err;

	buf_add_text(&f->bytes, "!<arch>\n");
	raw_member(&f->bytes, "a/", BYTES("1"));
	raw_member(&f->bytes, "b/", BYTES("22"));
	raw_member(&f->bytes, "c/", BYTES("333"));
	f->file = source_from_memory(f->bytes.data, f->bytes.size);
	assert_int_equal(container_read(&container, f->file, f->bytes.size, &how, &err), 0);
	assert_int_equal(list_open(&f->list, &container, &(struct list_home){ .member_base = -1 },
	                           &(struct list_options){ .use = LIST_FOR_MOUNT }, &err),
	                 0);
	f->slice = list_slice(f->list, 0);
	f->a = slice_next(f->slice, &f->slice->head);
	f->b = slice_next(f->slice, f->a);
	f->c = slice_next(f->slice, f->b);
	return 0;
}

/* Fails if a reference to the file has been kept or dropped twice (M4). */
static int tear_down(void **state)
{
	struct fixture *f = *state;

	list_close(f->list);
	const unsigned refs = f->file->refs;

	source_unref(f->file);
	buf_free(&f->bytes);
	free(f);
	return refs == 1 ? 0 : -1;
}

static void apply(const struct fixture *f, enum change_kind kind, const struct entry *e,
                  const struct entry *other)
{
	list_apply(f->list, &(struct change){ kind, e, .other = other, .data = { f->file, 0, 4 } });
}

static const struct entry *add_after(const struct fixture *f, const char *name,
                                     const struct entry *after)
{
	const struct entry *e = list_new_entry(f->list, f->slice, name);

	apply(f, CHANGE_PLACE, e, after);
	return e;
}

/* `expected` has the name and the size of each member, in order. */
static void assert_list(const struct fixture *f, const char *expected)
{
	AUTO_BUF struct buf found = { 0 };
	size_t count = 0;

	for_each_entry(e, f->slice)
		buf_printf(&found, "%s%s%u", count++ ? " " : "", e->member.name,
		           (unsigned)e->member.content.data.size);
	assert_string_equal(buf_text(&found), expected);
	assert_int_equal(f->slice->count, count); /* M2 */
}

static void a_tombstone_keeps_its_position(void **state)
{
	const struct fixture *f = *state;

	apply(f, CHANGE_CLEAR, f->b, NULL);
	assert_list(f, "a1 c3");
	apply(f, CHANGE_DATA, add_after(f, "d", slice_place_for(f->slice, "d")), NULL);
	apply(f, CHANGE_DATA, f->b, NULL);
	assert_list(f, "a1 b4 c3 d4");
	assert_null(entry_origin(f->slice, f->b));
}

static void a_rename_moves_the_content_and_can_be_undone(void **state)
{
	const struct fixture *f = *state;
	const struct entry *renamed = add_after(f, "x", f->a);

	apply(f, CHANGE_SWAP, f->a, renamed);
	assert_list(f, "x1 b2 c3");
	assert_ptr_equal(entry_origin(f->slice, renamed), f->a);
	assert_true(list_is_edited(f->list));
	assert_false(list_can_forget(f->list, renamed));
	apply(f, CHANGE_SWAP, f->a, renamed);
	assert_false(list_is_edited(f->list));
	assert_true(list_can_forget(f->list, renamed));
	list_forget(f->list, renamed);
	assert_ptr_equal(entry_next(f->slice, f->a), f->b);
}

static void attributes_that_are_set_back_are_no_edit(void **state)
{
	const struct fixture *f = *state;
	const struct attrs old = f->a->member.content.attrs;

	list_apply(f->list, &(struct change){ CHANGE_ATTRS, f->a, .attrs.mode = 0600 });
	list_apply(f->list, &(struct change){ CHANGE_ATTRS, f->a, .attrs.mode = 0700 });
	assert_true(list_is_edited(f->list));
	assert_int_equal(list_committed_attrs(f->list, f->a).mode, old.mode);
	list_apply(f->list, &(struct change){ CHANGE_ATTRS, f->a, .attrs = old });
	assert_false(list_is_edited(f->list));
}

static void ranks_follow_the_order(void **state)
{
	const struct fixture *f = *state;

	apply(f, CHANGE_PLACE, f->a, f->c);
	assert_false(list_has_ties(f->list));
	assert_true(f->c->member.rank < f->a->member.rank);
	apply(f, CHANGE_PLACE, f->a, f->b);
	assert_list(f, "b2 a1 c3");
	assert_true(list_has_ties(f->list));
	list_rank_entries(f->list);
	assert_true(f->b->member.rank < f->a->member.rank && f->a->member.rank < f->c->member.rank);
}

static void a_withheld_entry_is_no_member_and_is_numbered_last(void **state)
{
	const struct fixture *f = *state;
	const struct entry *backup = add_after(f, "a~", f->a), *unused = add_after(f, "u", f->a);

	apply(f, CHANGE_DATA, backup, NULL);
	list_withhold(f->list, backup);
	assert_list(f, "a1 b2 c3");
	assert_false(list_is_edited(f->list));
	assert_int_equal(list_number_entries(f->list).entry, 4);
	assert_true(f->c->id == 2 && backup->id == 3 && unused->id == NO_ID);
	list_restore_withheld(f->list);
	assert_list(f, "a1 a~4 b2 c3");
}

static void a_member_has_a_largest_size(void **state)
{
	const struct fixture *f = *state;
	struct arfs_error err;

	assert_int_equal(list_check_size(f->list, f->a, 9999999999, &err), 0);
	assert_error(list_check_size(f->list, f->a, 10000000000, &err), &err, EFBIG, -1,
	             "holds at most");
}

static void dates_stay_within_their_field_and_source_date_epoch(void **state)
{
	(void)state;
	unsetenv("SOURCE_DATE_EPOCH");
	assert_int_equal(attrs_clamp_date(-1), 0);
	assert_int_equal(attrs_clamp_date(2000), 2000);
	setenv("SOURCE_DATE_EPOCH", "1000", 1);
	assert_int_equal(attrs_clamp_date(2000), 1000);
	assert_int_equal(attrs_clamp_date(999), 999);
	setenv("SOURCE_DATE_EPOCH", "1000x", 1);
	assert_int_equal(attrs_clamp_date(2000), 2000);
}

static void scratch_files_are_known_by_their_names(void **state)
{
	static const struct {
		const char *path;
		bool is_directory;
		enum scratch_kind kind;
	} cases[] = {
		{ "etc/.conf.swp", false, SCRATCH_SWAP },
		{ ".conf.swo", false, SCRATCH_SWAP },
		{ ".#conf", false, SCRATCH_SWAP },
		{ "#conf#", false, SCRATCH_SWAP },
		{ "conf~", false, SCRATCH_BACKUP },
		{ "conf.~2~", false, SCRATCH_BACKUP },
		{ "conf.orig", false, SCRATCH_COPY },
		{ "lib/.a.a.arfs", true, SCRATCH_JOURNAL },
		{ "lib/.a.a.arfs/log", false, SCRATCH_JOURNAL },
		{ ".a.a.arfs", false, SCRATCH_NONE },
		{ "conf.swp", false, SCRATCH_NONE },
		{ ".movie.swf", false, SCRATCH_NONE },
		{ "u~2.o", false, SCRATCH_NONE },
		{ "old~", true, SCRATCH_NONE },
		{ "old~/conf", false, SCRATCH_NONE },
		{ "~", false, SCRATCH_NONE },
	};

	(void)state;
	for (size_t i = 0; i < COUNT_OF(cases); i++)
		if (scratch_kind_of(cases[i].path, cases[i].is_directory) != cases[i].kind)
			fail_msg("%s", cases[i].path);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_tombstone_keeps_its_position),
		TEST(a_rename_moves_the_content_and_can_be_undone),
		TEST(attributes_that_are_set_back_are_no_edit),
		TEST(ranks_follow_the_order),
		TEST(a_withheld_entry_is_no_member_and_is_numbered_last),
		TEST(a_member_has_a_largest_size),
		cmocka_unit_test(dates_stay_within_their_field_and_source_date_epoch),
		cmocka_unit_test(scratch_files_are_known_by_their_names),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
