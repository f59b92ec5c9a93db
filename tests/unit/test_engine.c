/* The engine with no vfs: creating an archive, and preparing and cancelling a commit. */
#include "core/base/io.h"
#include "core/disk/lock.h"
#include "core/engine/commit.h"
#include "tests/unit/format_support.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

struct fixture {
	char *directory, *path;
	struct arfs *archive;
	struct arfs_error err;
	struct buf names;
	bool cancels;
};

static int set_up(void **state)
{
	struct fixture *f = *state = xcalloc(1, sizeof *f);
	const char *scratch = getenv("TMPDIR");

	f->directory = xasprintf("%s/arfs-test-XXXXXX", scratch ? scratch : "/tmp");
	assert_non_null(mkdtemp(f->directory));
	f->path = xasprintf("%s/lib.a", f->directory);
	return 0;
}

/* Fails the test if anything but the archive is left. */
static int tear_down(void **state)
{
	struct fixture *f = *state;

	arfs_close(f->archive);
	unlink(f->path);
	const int rc = rmdir(f->directory);

	buf_free(&f->names);
	free(f->path);
	free(f->directory);
	free(f);
	return rc;
}

static void put_archive(struct fixture *f)
{
	AUTO_CLOSE int fd = open(f->path, O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
	AUTO_BUF struct buf bytes = { 0 };

	buf_add_text(&bytes, "!<arch>\n");
	raw_member(&bytes, "a/", BYTES("1"));
	raw_member(&bytes, "b/", BYTES("2"));
	raw_member(&bytes, "c/", BYTES("3"));
	assert_int_equal(io_write(fd, bytes.data, bytes.size, 0), 0);
}

static bool is_cancelled(void *fixture)
{
	return ((struct fixture *)fixture)->cancels;
}

static void open_as(struct fixture *f, enum arfs_access access)
{
	const bool journaled = access == ACCESS_JOURNALED;
	const struct arfs_options options = {
		.access = access,
		.create = true,
		.mounted = journaled,
		.commits_again = journaled,
		.progress = { .context = f, .cancelled = is_cancelled },
	};

	arfs_close(f->archive);
	f->archive = NULL;
	assert_int_equal(arfs_open(&f->archive, f->path, &options, &f->err), 0);
}

static void remove_first_member(struct fixture *f)
{
	for_each_entry(e, list_slice(arfs_list(f->archive), 0)) {
		const struct change clear = { CHANGE_CLEAR, .entry = e };

		assert_int_equal(arfs_apply(f->archive, &clear, 1, &f->err), 0);
		return;
	}
	fail();
}

/* The members' names, as a reader of the path finds them. */
static const char *stored(struct fixture *f)
{
	struct arfs *reader;

	assert_int_equal(arfs_open(&reader, f->path, &(struct arfs_options){ 0 }, &f->err), 0);
	buf_truncate(&f->names, 0);
	for_each_entry(e, list_slice(arfs_list(reader), 0))
		buf_add_text(&f->names, e->member.name);
	arfs_close(reader);
	return buf_text(&f->names);
}

static int commit(struct fixture *f)
{
	return arfs_commit(f->archive, 0, NULL, &f->err);
}

static void prepare_removal(struct fixture *f)
{
	put_archive(f);
	open_as(f, ACCESS_JOURNALED);
	remove_first_member(f);
	assert_int_equal(arfs_prepare(f->archive, NULL, &f->err), 0);
	assert_true(arfs_has_prepared_file(f->archive));
	assert_string_equal(stored(f), "abc");
}

static void test_a_new_archive_appears_at_its_commit(void **state)
{
	struct fixture *f = *state;

	open_as(f, ACCESS_WRITE);
	assert_true(arfs_is_new(f->archive));
	assert_int_equal(access(f->path, F_OK), -1);
	assert_int_equal(commit(f), 0);
	assert_string_equal(stored(f), "");
}

static void test_a_new_archive_replaces_nothing(void **state)
{
	struct fixture *f = *state;

	open_as(f, ACCESS_WRITE);
	put_archive(f);
	assert_int_equal(commit(f), -ESTALE);
	assert_string_equal(stored(f), "abc");
}

static void test_a_child_does_not_wait_for_its_parent(void **state)
{
	struct fixture *f = *state;
	const struct arfs_options options = { .access = ACCESS_WRITE, .create = true };
	struct arfs *second;

	open_as(f, ACCESS_WRITE);
	lock_warn_children(arfs_directory(f->archive), arfs_name(f->archive));
	assert_int_equal(arfs_open(&second, f->path, &options, &f->err), -EDEADLK);
}

static void test_a_commit_only_renames_what_was_prepared(void **state)
{
	struct fixture *f = *state;

	prepare_removal(f);
	/* Writing anything would fail. */
	f->cancels = true;
	assert_int_equal(commit(f), 0);
	assert_string_equal(stored(f), "bc");
	assert_false(arfs_has_journal(f->archive));
}

static void test_an_edit_drops_what_was_prepared(void **state)
{
	struct fixture *f = *state;

	prepare_removal(f);
	remove_first_member(f);
	assert_false(arfs_is_prepared(f->archive));
	assert_int_equal(commit(f), 0);
	assert_string_equal(stored(f), "c");
}

static void test_a_cancelled_preparation_loses_nothing(void **state)
{
	struct fixture *f = *state;

	prepare_removal(f);
	f->cancels = true;
	assert_int_equal(arfs_prepare(f->archive, NULL, &f->err), -ECANCELED);
	assert_false(arfs_is_prepared(f->archive));
	f->cancels = false;
	open_as(f, ACCESS_JOURNALED);
	assert_int_equal(arfs_replayed_edits(f->archive), 1);
	assert_int_equal(commit(f), 0);
	assert_string_equal(stored(f), "bc");
}

/* The prepared file gets its time after the journal has noted it, and a large file is otherwise
 * known by its time. */
static void test_a_large_prepared_file_is_known_after_a_crash(void **state)
{
	struct fixture *f = *state;
	AUTO_FREE char *log = xasprintf("%s/.lib.a.arfs/log", f->directory);
	AUTO_FREE char *sidecar = xasprintf("%s/.lib.a.arfs", f->directory);
	AUTO_FREE char *kept = xasprintf("%s/kept", f->directory);
	AUTO_BUF struct buf bytes = { 0 }, large = { 0 };
	int fd = open(f->path, O_WRONLY | O_CREAT | O_CLOEXEC, 0644);

	buf_fill(&large, 'x', 9 << 20);
	buf_add_text(&bytes, "!<arch>\n");
	raw_member(&bytes, "a/", BYTES("1"));
	raw_member(&bytes, "b/", large.data, large.size);
	assert_int_equal(io_write(fd, bytes.data, bytes.size, 0), 0);
	close(fd);
	open_as(f, ACCESS_JOURNALED);
	remove_first_member(f);
	assert_int_equal(arfs_prepare(f->archive, NULL, &f->err), 0);
	assert_int_equal(link(log, kept), 0);
	assert_int_equal(commit(f), 0);
	assert_int_equal(mkdir(sidecar, 0700) + rename(kept, log), 0);
	open_as(f, ACCESS_JOURNALED);
	assert_false(arfs_has_journal(f->archive));
	assert_string_equal(stored(f), "b");
}

#define IN_A_DIRECTORY(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		IN_A_DIRECTORY(test_a_new_archive_appears_at_its_commit),
		IN_A_DIRECTORY(test_a_new_archive_replaces_nothing),
		IN_A_DIRECTORY(test_a_child_does_not_wait_for_its_parent),
		IN_A_DIRECTORY(test_a_commit_only_renames_what_was_prepared),
		IN_A_DIRECTORY(test_an_edit_drops_what_was_prepared),
		IN_A_DIRECTORY(test_a_cancelled_preparation_loses_nothing),
		IN_A_DIRECTORY(test_a_large_prepared_file_is_known_after_a_crash),
	};

	signal(SIGIO, SIG_IGN);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
