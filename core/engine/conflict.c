/* conflict.c: conflict.h, and the part of arfs.h that concerns other programs. */
#include "core/engine/conflict.h"

#include "core/base/io.h"
#include "core/engine/commit.h"
#include "core/engine/private.h"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
	SPARE_ROOM = 1024 * 1024
};

int conflict_guard(struct arfs *a, struct arfs_error *err)
{
	if (guard_begin(a->guard))
		return 0;
	return arfs_fail(err, ESTALE,
	                 "another program has changed or removed the archive: edit again "
	                 "once it is back and whole");
}

void conflict_protect_edits(struct arfs *a)
{
	struct arfs_error ignored;

	if (!guard_is_exposed(a->guard))
		return;
	/* The snapshot goes beside the journal's files if there is room for them. */
	if (journal_is_active(a->journal))
		(void)!journal_flush(a->journal, &ignored);
	arfs_take_snapshot(a);
}

int arfs_guard(struct arfs *a, struct arfs_error *err)
{
	int rc = conflict_guard(a, err);

	conflict_protect_edits(a);
	return rc;
}

void conflict_end_guard(struct arfs *a)
{
	arfs_drop_prepared(a);
	guard_end(a->guard);
}

void conflict_use_journal_snapshot(struct arfs *a)
{
	guard_resume_from_snapshot(a->guard);
	journal_use_snapshot(a->journal);
}

/* In the journal's directory the copy outlives a crash, but it must not take the commit's room. */
static int save_in_sidecar(struct arfs *a, struct arfs_error *err)
{
	struct sidecar *sidecar = &a->sidecar;
	struct statvfs disk;

	if (!journal_has_files(a->journal) || fstatvfs(sidecar->fd, &disk) < 0 ||
	    (uint64_t)disk.f_bavail * disk.f_frsize <
	            4 * (uint64_t)a->arfile.st.st_size + SPARE_ROOM)
		return arfs_fail(err, ENOSPC, "no room");
	AUTO_CLOSE int copy = sidecar_create_file(sidecar, SIDECAR_BASE, err);

	if (copy < 0 || guard_fill_snapshot(a->guard, copy, err) < 0) {
		unlinkat(sidecar->fd, SIDECAR_BASE, 0);
		return error_result(err);
	}
	(void)!journal_note_snapshot(a->journal, guard_baseline(a->guard)->hash, err);
	guard_use_snapshot(a->guard, take_fd(&copy));
	return 0;
}

static int save_in_scratch(struct arfs *a, struct arfs_error *err)
{
	AUTO_CLOSE int copy = io_scratch(-1);

	if (copy < 0)
		return arfs_fail_errno(err, "cannot create a scratch file");
	int rc = guard_fill_snapshot(a->guard, copy, err);

	if (rc == 0)
		guard_use_snapshot(a->guard, take_fd(&copy));
	return rc;
}

void arfs_take_snapshot(struct arfs *a)
{
	struct arfs_error err;

	if (!guard_can_take_snapshot(a->guard))
		return;
	int rc = save_in_sidecar(a, &err);

	if (rc < 0 && rc != -ESTALE)
		rc = save_in_scratch(a, &err);
	if (rc < 0 && rc != -ESTALE)
		notify(&a->options.notifier,
		       "cannot keep a copy against other writers, so commit soon: %s", err.msg);
}

void arfs_admit_writer(struct arfs *a)
{
	if (!guard_has_writer(a->guard))
		return;
	arfs_take_snapshot(a);
	guard_end(a->guard);
}

bool arfs_is_modified_externally(const struct arfs *a)
{
	return guard_has_conflict(a->guard);
}

void arfs_invalidate(struct arfs *a)
{
	/* The conflict file will be made from bytes that the lease is about to stop guarding. */
	if (journal_is_active(a->journal))
		arfs_take_snapshot(a);
	guard_supersede(a->guard);
}

bool arfs_is_invalidated(const struct arfs *a)
{
	return guard_conflict_is_final(a->guard);
}

void arfs_poll(struct arfs *a, enum scrutiny scrutiny)
{
	guard_poll(a->guard, scrutiny);
}

double arfs_seconds_to_settle(const struct arfs *a)
{
	return baseline_seconds_to_settle(guard_baseline(a->guard), &a->arfile.st);
}

void arfs_poll_racy(struct arfs *a)
{
	/* Pending edits need no such look, since their commit takes one. */
	if (guard_baseline(a->guard)->racy && journal_state(a->journal) == JOURNAL_IDLE &&
	    arfs_needs_polling(a) && arfs_seconds_to_settle(a) <= 0)
		arfs_poll(a, SCRUTINY_FRESH);
}

bool arfs_is_watched(const struct arfs *a)
{
	return guard_baseline(a->guard)->watched;
}

bool arfs_needs_polling(const struct arfs *a)
{
	return !arfs_is_watched(a) || guard_baseline(a->guard)->filesystem == FILESYSTEM_SHARED;
}
