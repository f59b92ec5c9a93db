#include "core/engine/commit.h"

#include "core/engine/notices.h"
#include "core/engine/private.h"
#include "core/engine/publish.h"
#include "core/engine/reattach.h"
#include "core/engine/thin_write.h"

enum {
	MAX_ATTEMPTS = 3
};

static bool may_have_work(const struct arfs *a, unsigned flags)
{
	if ((flags & COMMIT_FORCE) || a->arfile.unborn || arfs_is_edited(a))
		return true;
	return (a->options.index != INDEX_AUTO || (flags & COMMIT_REPAIR)) &&
	       !guard_has_conflict(a->guard);
}

/* Finds out whether the result will be a conflict, and readies the journal. */
static int look(struct arfs *a, struct arfs_error *err)
{
	/* A thin archive's files are written before publish() has its own look. */
	if (a->thin || guard_has_conflict(a->guard))
		guard_poll(a->guard, SCRUTINY_FULL);
	return journal_repair(a->journal, err);
}

static int end_without_writing(struct arfs *a, unsigned flags, struct arfs_error *err)
{
	if (!journal_is_active(a->journal))
		return 0;
	return flags & COMMIT_KEEP_JOURNAL ? journal_sync(a->journal, err) : arfs_discard(a, err);
}

static int check_cancelled(const struct arfs *a, struct arfs_error *err)
{
	return progress_is_cancelled(&a->options.progress) ? arfs_fail(err, ECANCELED, "cancelled")
	                                                   : 0;
}

/* These are the first files to change, so the library is checked before them. */
static int write_thin_files(struct rewrite *next, struct arfs_error *err)
{
	struct arfs *a = next->archive;

	if (guard_has_conflict(a->guard))
		return 0;
	int rc = rewrite_check_library(next, err);

	if (rc == 0)
		rc = check_cancelled(a, err);
	return rc < 0 ? rc : thin_publish(a, err);
}

/* The steps before the rename.  But for a thin archive, arfs_prepare() can take them ahead. */
static int build(struct rewrite *next, const struct commit_pause *pause, struct arfs_error *err)
{
	struct arfs *a = next->archive;
	int rc = look(a, err);

	if (rc == 0 && a->thin)
		rc = write_thin_files(next, err);
	if (rc == 0)
		rc = rewrite_index(next, err);
	if (rc == 0)
		rc = rewrite_parts(next, pause, err);
	if (rc < 0 || !rewrite_changes_something(next))
		return rc;
	rc = rewrite_plan(next, err);
	if (rc == 0 && !a->thin)
		rc = rewrite_check_library(next, err);
	if (rc == 0)
		rc = rewrite_write(next, pause, err);
	if (rc == 0)
		rc = rewrite_check_package(next, pause, err);
	return rc < 0 || a->thin ? rc : check_cancelled(a, err);
}

/* Returns TRY_AGAIN, with a reason in `err`, if another program has spoilt the attempt. */
static int attempt(struct arfs *a, unsigned flags, const struct commit_pause *pause,
                   struct arfs_error *err)
{
	guard_poll(a->guard, SCRUTINY_STATUS);
	if (!arfs_has_prepared_file(a))
		arfs_drop_prepared(a);
	if (!a->prepared && !may_have_work(a, flags))
		return end_without_writing(a, flags, err);
	AUTO_REWRITE struct rewrite *next = a->prepared ? a->prepared : rewrite_new(a, flags);
	int rc = a->prepared ? 0 : build(next, pause, err);

	a->prepared = NULL;
	next->flags = flags;
	if (rc < 0)
		return rc == -ESTALE && rewrite_has_lost_bytes(next) ? TRY_AGAIN : rc;
	if (next->file)
		return publish(next, err);
	repack_adopt(&next->repack, a);
	return end_without_writing(a, flags, err);
}

int arfs_commit(struct arfs *a, unsigned flags, const struct commit_pause *pause,
                struct arfs_error *err)
{
	if (a->options.access == ACCESS_READ)
		return 0;
	int rc = arfs_finish_commit(a, err);

	if (rc < 0)
		return rc;
	notices_hold(&a->held_notices);
	for (int attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
		rc = reattach_archive(a, err);
		if (rc == 0)
			rc = attempt(a, flags, pause, err);
		/* `git clean` may have taken the new file away, with the journal's directory. */
		if (rc == 0 || (rc != TRY_AGAIN && !journal_is_lost(a->journal)))
			break;
	}
	notices_hold(NULL);
	/* The notices of a refused commit are about a file that was never stored. */
	if (rc == -EBADMSG && (flags & COMMIT_REFUSE_ERRORS))
		strings_free(&a->held_notices);
	notices_release(&a->held_notices, &a->user, NULL);
	journal_clean_up(a->journal);
	return rc == 0 ? 0 : error_result(err);
}

int arfs_prepare(struct arfs *a, const struct commit_pause *pause, struct arfs_error *err)
{
	arfs_drop_prepared(a);
	if (a->thin)
		return arfs_fail(err, EOPNOTSUPP, "a thin archive is not written ahead of time");
	if (journal_is_obsolete(a->journal))
		return arfs_fail(err, EIO, "the last commit has not been finished");
	guard_poll(a->guard, SCRUTINY_FULL);
	reattach_quietly(a);
	AUTO_REWRITE struct rewrite *next = rewrite_new(a, 0);
	int rc = 0;

	next->is_ahead = true;
	if (may_have_work(a, 0) && !next->conflict) {
		notices_hold(&a->held_notices);
		rc = build(next, pause, err);
		notices_hold(NULL);
		guard_poll(a->guard, SCRUTINY_FULL); /* C5 */
	}
	if (rc < 0)
		return rc;
	a->prepared = next;
	next = NULL;
	return 0;
}
