/* The guard against other writers: its table of states, and each way through it on a real file. */
#include "core/base/io.h"
#include "core/guard/guard.h"
#include "core/guard/lease.h"
#include "core/guard/state.h"
#include "tests/unit/format_support.h"

#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

static void test_every_transition(void **unused)
{
	/* A letter for each state, in their order.  A column is an event, in theirs: lease taken,
	 * lease released, snapshot, rewritten, restored, superseded, published. */
	static const char letters[] = "wlcdXSC";
	static const char *const rows[GUARD_STATES] = {
		[GUARD_WATCHED] = "lwcXwSw",
		[GUARD_LEASED] = "lwcXlSw",
		[GUARD_COPIED] = "cccdcCw",
		[GUARD_DIVERGED] = "ddddcCd",
		[GUARD_LOST] = "XXXXXXX",
		[GUARD_SUPERSEDED] = "SSCXSSS",
		[GUARD_SUPERSEDED_COPIED] = "CCCCCCC",
	};

	(void)unused;
	for (enum guard_state from = 0; from < GUARD_STATES; from++) {
		char row[GUARD_EVENTS + 1] = "";

		for (enum guard_event event = 0; event < GUARD_EVENTS; event++) {
			const enum guard_state to = guard_state_after(from, event);

			row[event] = letters[to];
			assert_true(guard_state_is_final(to) || !guard_state_is_final(from));
			assert_true(guard_state_has_snapshot(to) ||
			            !guard_state_has_snapshot(from) || event == COMMIT_PUBLISHED);
		}
		assert_string_equal(row, rows[from]);
	}
}

struct fixture {
	char *path;
	struct arfile file;
	struct source *bytes;
	struct guard *guard;
	struct arfs_error err;
};

static int set_up(void **state)
{
	struct fixture *f = *state = xcalloc(1, sizeof *f);
	const char *scratch = getenv("TMPDIR");

	f->path = xasprintf("%s/arfs-test-XXXXXX", scratch ? scratch : "/tmp");
	int fd = mkstemp(f->path);

	assert_int_equal(io_write(fd, "ours", 4, 0), 0);
	close(fd);
	assert_int_equal(arfile_locate(&f->file, f->path, &f->err), 0);
	assert_int_equal(arfile_open_to_write(&f->file, NULL, &f->err), 0);
	f->bytes = source_from_fd(dup(f->file.fd));
	source_guard(f->bytes, &f->file.st);
	f->guard = guard_new(&f->file);
	return guard_watch(f->guard, f->bytes, BASELINE_FOR_MOUNT, &f->err);
}

static int tear_down(void **state)
{
	struct fixture *f = *state;

	guard_free(f->guard);
	source_unref(f->bytes);
	arfile_close(&f->file);
	unlink(f->path);
	free(f->path);
	free(f);
	return 0;
}

/* Keeps the size and the time, so that only the bytes tell.  Returns false if it would wait. */
static bool overwrite(struct fixture *f, const char *text)
{
	AUTO_CLOSE int fd = open(f->path, O_WRONLY | O_NONBLOCK | O_CLOEXEC);

	return fd >= 0 && io_write(fd, text, 4, 0) == 0 &&
	       futimens(fd, (struct timespec[]){ f->file.st.st_atim, f->file.st.st_mtim }) == 0;
}

static bool reads_ours(struct fixture *f)
{
	char text[4];

	return extent_read(source_extent(f->bytes), 0, text, 4, &f->err) == 0 &&
	       memcmp(text, "ours", 4) == 0;
}

static void take_snapshot(struct fixture *f)
{
	const int copy = io_scratch(-1);

	assert_int_equal(guard_fill_snapshot(f->guard, copy, &f->err), 0);
	guard_use_snapshot(f->guard, copy);
}

static bool begin_with_lease(struct fixture *f)
{
	assert_true(guard_begin(f->guard));
	return !guard_is_exposed(f->guard);
}

static void test_a_writer_waits_for_the_snapshot(void **state)
{
	struct fixture *f = *state;

	if (!begin_with_lease(f))
		skip();
	assert_false(guard_has_writer(f->guard));
	assert_false(overwrite(f, "mine"));
	assert_true(guard_has_writer(f->guard));
	take_snapshot(f);
	assert_true(overwrite(f, "mine"));
	guard_poll(f->guard, SCRUTINY_FULL);
	assert_true(guard_has_conflict(f->guard));
	assert_false(guard_has_lost_bytes(f->guard));
	assert_true(reads_ours(f));
}

static void test_a_lease_that_ran_out_vouches_for_nothing(void **state)
{
	struct fixture *f = *state;

	if (!begin_with_lease(f))
		skip();
	assert_false(overwrite(f, "mine"));
	/* The kernel does this after fs.lease-break-time. */
	lease_release(f->file.fd);
	assert_true(overwrite(f, "mine"));
	guard_poll(f->guard, SCRUTINY_FULL);
	assert_true(guard_has_lost_bytes(f->guard));
	assert_true(guard_conflict_is_final(f->guard));
	assert_false(reads_ours(f));
}

static void test_the_same_bytes_end_a_conflict(void **state)
{
	struct fixture *f = *state;

	take_snapshot(f);
	assert_true(overwrite(f, "mine"));
	guard_poll(f->guard, SCRUTINY_FULL);
	assert_true(guard_has_conflict(f->guard));
	assert_true(overwrite(f, "ours"));
	guard_poll(f->guard, SCRUTINY_FULL);
	assert_false(guard_has_conflict(f->guard));
}

static void test_no_edit_begins_on_a_changed_file(void **state)
{
	struct fixture *f = *state;

	assert_true(overwrite(f, "mine"));
	guard_poll(f->guard, SCRUTINY_FULL);
	assert_false(guard_begin(f->guard));
	assert_true(overwrite(f, "more"));
}

static void test_the_end_lets_writers_in(void **state)
{
	struct fixture *f = *state;

	if (!begin_with_lease(f))
		skip();
	guard_end(f->guard);
	assert_true(guard_is_exposed(f->guard));
	assert_true(overwrite(f, "mine"));
}

#define ON_A_FILE(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_every_transition),
		ON_A_FILE(test_a_writer_waits_for_the_snapshot),
		ON_A_FILE(test_a_lease_that_ran_out_vouches_for_nothing),
		ON_A_FILE(test_the_same_bytes_end_a_conflict),
		ON_A_FILE(test_no_edit_begins_on_a_changed_file),
		ON_A_FILE(test_the_end_lets_writers_in),
	};

	signal(SIGIO, SIG_IGN);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
