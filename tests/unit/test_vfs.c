/* Edits through the vfs, with no mount: what is shown, what is pending, and what a replay of the
 * journal and a commit make of it. */
#include "core/base/io.h"
#include "core/vfs/dir.h"
#include "core/vfs/file.h"
#include "core/vfs/order.h"
#include "core/vfs/status.h"
#include "tests/unit/format_support.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

struct fixture {
	char *directory, *path;
	struct vfs *v;
	struct arfs_error err;
};

#define assert_works(f, call)                                                                      \
	do {                                                                                       \
		if ((call) < 0)                                                                    \
			fail_msg("%s", (f)->err.msg);                                              \
	} while (0)

static void reopen(struct fixture *f)
{
	const struct arfs_options options = { .access = ACCESS_JOURNALED, .commits_again = true };
	struct arfs *a = NULL;

	vfs_close(f->v);
	f->v = NULL;
	assert_works(f, arfs_open(&a, f->path, &options, &f->err));
	assert_works(f, vfs_open(&f->v, a, &(struct vfs_options){ 0 }, &f->err));
}

/* The archive holds a, b, b and c, with one digit each. */
static int set_up(void **state)
{
	struct fixture *f = *state = xcalloc(1, sizeof *f);
	const char *scratch = getenv("TMPDIR");
	AUTO_BUF struct buf bytes = { 0 };

	f->directory = xasprintf("%s/arfs-test-XXXXXX", scratch ? scratch : "/tmp");
	assert_non_null(mkdtemp(f->directory));
	f->path = xasprintf("%s/lib.a", f->directory);
	buf_add_text(&bytes, "!<arch>\n");
	raw_member(&bytes, "a/", BYTES("1"));
	raw_member(&bytes, "b/", BYTES("2"));
	raw_member(&bytes, "b/", BYTES("3"));
	raw_member(&bytes, "c/", BYTES("4"));
	AUTO_CLOSE int fd = open(f->path, O_WRONLY | O_CREAT, 0600);

	assert_int_equal(io_write(fd, bytes.data, bytes.size, 0), 0);
	close_fd(&fd);
	reopen(f);
	return 0;
}

/* Fails if the journal, or anything else, is left. */
static int tear_down(void **state)
{
	struct fixture *f = *state;

	vfs_close(f->v);
	int rc = unlink(f->path) | rmdir(f->directory);

	free(f->path);
	free(f->directory);
	free(f);
	return rc;
}

static struct handle start_writing(struct fixture *f, const char *name, const char *text)
{
	const struct new_inode file = { .mode = S_IFREG | 0644 };
	struct inode *n;
	struct handle h;

	if (dir_walk(f->v, name, &n, &f->err) < 0)
		assert_works(f, dir_create(f->v, vfs_root(f->v), name, &file, &n, &f->err));
	assert_works(f, file_open(f->v, n, O_WRONLY | O_TRUNC, &h, &f->err));
	assert_works(f, file_write(f->v, &h, text, strlen(text), 0, WRITE_AT_OFFSET, &f->err));
	return h;
}

static void put(struct fixture *f, const char *name, const char *text)
{
	struct handle h = start_writing(f, name, text);

	assert_works(f, file_close(f->v, &h, &f->err));
	file_release(f->v, &h);
}

static int try_rename(struct fixture *f, const char *from, const char *to, unsigned flags)
{
	const struct rename_request request = { vfs_root(f->v), from, vfs_root(f->v), to, flags };

	return dir_rename(f->v, &request, &f->err);
}

static void remove_file(struct fixture *f, const char *name)
{
	assert_works(f, dir_remove(f->v, vfs_root(f->v), name, &(struct caller){ 0 }, &f->err));
}

static void commit(struct fixture *f)
{
	assert_works(f, vfs_commit(f->v, 0, NULL, &f->err));
}

/* `expected` has each stored name with its bytes, in link order: "a=1 b=2". */
static void assert_holds(struct fixture *f, const char *expected)
{
	AUTO_BUF struct buf all = { 0 };

	for_each_entry(e, list_slice(arfs_list(vfs_archive(f->v)), 0)) {
		struct extent data = e->member.content.data;

		buf_printf(&all, "%s%s=", all.size ? " " : "", e->member.name);
		assert_works(f,
		             extent_read(data, 0, buf_extend(&all, data.size), data.size, &f->err));
	}
	assert_string_equal(buf_text(&all), expected);
}

/* Now, after a replay of the journal, and after the commit. */
static void assert_lasts(struct fixture *f, const char *expected)
{
	assert_holds(f, expected);
	reopen(f);
	assert_holds(f, expected);
	commit(f);
	reopen(f);
	assert_int_equal(arfs_replayed_edits(vfs_archive(f->v)), 0);
	assert_holds(f, expected);
}

static void test_a_duplicate_is_written_under_its_stored_name(void **state)
{
	struct fixture *f = *state;

	put(f, "b~2", "5");
	put(f, "b~3", "6");
	assert_lasts(f, "a=1 b=2 b=5 c=4 b~3=6");
}

static void test_a_name_keeps_its_position_across_a_commit(void **state)
{
	struct fixture *f = *state;

	remove_file(f, "a");
	assert_works(f, try_rename(f, "b~2", "away", 0));
	commit(f);
	put(f, "b~2", "5");
	put(f, "a", "6");
	assert_lasts(f, "a=6 b=2 b=5 away=3 c=4");
}

static void test_renames_follow_their_flags(void **state)
{
	struct fixture *f = *state;

	assert_int_equal(try_rename(f, "a", "c", RENAME_NOREPLACE), -EEXIST);
	assert_int_equal(try_rename(f, "a", "absent", RENAME_EXCHANGE), -ENOENT);
	assert_int_equal(try_rename(f, "a", "c", RENAME_WHITEOUT), -EINVAL);
	assert_works(f, try_rename(f, "a", "c", RENAME_EXCHANGE));
	assert_works(f, try_rename(f, "c", "b", 0));
	assert_lasts(f, "a=4 b=1 b=3");
}

static void test_members_move(void **state)
{
	struct fixture *f = *state;

	assert_works(f, order_move(f->v, "c", MOVE_FIRST, NULL, &f->err));
	assert_works(f, order_move(f->v, "b~2", MOVE_BEFORE, "a", &f->err));
	assert_works(f, order_move(f->v, "a", MOVE_LAST, NULL, &f->err));
	assert_lasts(f, "c=4 b=3 b=2 a=1");
}

static void test_what_was_never_closed_is_neither_committed_nor_replayed(void **state)
{
	struct fixture *f = *state;

	start_writing(f, "a", "half");
	start_writing(f, "new", "half");
	put(f, "c", "5");
	commit(f);
	assert_lasts(f, "a=1 b=2 b=3 c=5");
}

static void test_an_undone_rename_writes_nothing(void **state)
{
	struct fixture *f = *state;
	const ino_t before = arfs_stat(vfs_archive(f->v))->st_ino;

	assert_works(f, try_rename(f, "a", "z", 0));
	assert_works(f, try_rename(f, "z", "a", 0));
	commit(f);
	assert_int_equal(arfs_stat(vfs_archive(f->v))->st_ino, before);
}

static void note_change(void *out, enum edit_kind kind, const char *path, const char *from)
{
	buf_printf(out, "%s %s%s%s; ", edit_kind_name(kind), from, *from ? " to " : "", path);
}

static void test_pending_edits_are_told_apart(void **state)
{
	struct fixture *f = *state;
	AUTO_BUF struct buf told = { 0 };

	put(f, "a", "5");
	put(f, "d", "6");
	remove_file(f, "b");
	assert_works(f, try_rename(f, "c", "e", 0));
	status_list_edits(f->v, &(struct status_visitor){ note_change, &told });
	assert_string_equal(buf_text(&told), "modified a; deleted b; renamed c to e; added d; ");
	commit(f);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(test_a_duplicate_is_written_under_its_stored_name),
		TEST(test_a_name_keeps_its_position_across_a_commit),
		TEST(test_renames_follow_their_flags),
		TEST(test_members_move),
		TEST(test_what_was_never_closed_is_neither_committed_nor_replayed),
		TEST(test_an_undone_rename_writes_nothing),
		TEST(test_pending_edits_are_told_apart),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
