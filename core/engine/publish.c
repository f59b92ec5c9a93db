#include "core/engine/publish.h"

#include "core/base/io.h"
#include "core/disk/lock.h"
#include "core/disk/replace.h"
#include "core/engine/notices.h"
#include "core/engine/private.h"

/* Returns an enum replace_result.  A writer that waits on the lease has found the old inode, and
 * would write to a file with no name; so it goes first, and this fails with EAGAIN. */
static int replace_unless_awaited(struct arfs *a, struct arfs_error *err)
{
	if (!guard_has_writer(a->guard)) {
		int rc = replace_archive(&a->sidecar, err);

		if (rc != EXCHANGED || !guard_has_writer(a->guard) ||
		    !replace_exchange_back(&a->sidecar))
			return rc;
	}
	arfs_take_snapshot(a);
	guard_make_way(a->guard);
	return arfs_fail(
	        err, EAGAIN,
	        "another program is about to write the archive: commit again when it has finished");
}

/* Returns an enum replace_result, or fails with EAGAIN. */
static int put_in_place(struct rewrite *next, struct arfs_error *err)
{
	struct arfs *a = next->archive;

	lock_mark(next->file->fd, a->options.mounted);
	if (a->arfile.unborn)
		return replace_nothing(&a->sidecar, next->is_nameless ? next->file->fd : -1, err);
	/* What a prepared file was copied from was confirmed in full at that time. */
	guard_poll(a->guard, next->is_ahead ? SCRUTINY_FRESH : SCRUTINY_FULL);
	if (rewrite_has_lost_bytes(next))
		return arfs_fail(err, EAGAIN, "another program changed the file while in use");
	if (next->is_nameless && sidecar_link(&a->sidecar, SIDECAR_NEW, next->file->fd, err) < 0)
		return error_result(err);
	if (next->conflict || guard_has_conflict(a->guard))
		return MODIFIED_EXTERNALLY;
	return replace_unless_awaited(a, err);
}

static int finish_conflict(struct rewrite *next, struct arfs_error *err)
{
	struct arfs *a = next->archive;
	AUTO_FREE char *name = NULL;
	int rc = replace_as_conflict(&a->sidecar, &name, err);

	if (rc < 0)
		return rc;
	guard_supersede(a->guard);
	journal_set_obsolete(a->journal);
	if (next->left_out)
		a->conflict_notice =
		        xasprintf("another program has changed the archive; the edits are in %s, "
		                  "without the %zu members that could no longer be read",
		                  name, next->left_out);
	else
		a->conflict_notice = xasprintf(CONFLICT_MESSAGE, name);
	return arfs_finish_commit(a, err);
}

static bool is_replaced_or_removed(const struct entry *e)
{
	return e->committed && (!e->live || e->origin != ORIGIN_HERE);
}

/* Takes back what this commit makes untrue, and says what there is to say about it. */
static void give_notices(struct rewrite *next)
{
	struct arfs *a = next->archive;
	const struct notifier *withdrawer = &a->options.withdrawer;

	notices_drop_stale(&a->given_notices, a->list, is_replaced_or_removed, withdrawer);
	checkup_supersede(&a->library_warnings, &next->checkup, a->list, withdrawer);
	notices_release(&a->held_notices, &a->user, &a->given_notices);
	notices_release(&next->notices, &a->user, &a->given_notices);
	checkup_warn(&next->checkup, &a->user);
	package_verdict_warn(&a->package_warnings, &next->package_verdict, &a->user, withdrawer);
}

/* Makes the entries read from the new file, and ends the journal. */
static int adopt(struct rewrite *next, struct arfs_error *err)
{
	struct arfs *a = next->archive;
	const struct list_commit commit = { next->file, next->plain, next->requests,
		                            next->plan.placements, &next->st };
	int rc = 0;

	repack_apply(&next->repack, a);
	give_notices(next);
	list_adopt(a->list, &commit);
	repack_adopt(&next->repack, a);
	a->committed_before = true;
	close_fd(&a->replaced_file);
	a->replaced_file = guard_publish(a->guard, take_fd(&next->arfile_fd), next->file, &next->st,
	                                 &next->baseline);
	journal_set_obsolete(a->journal);
	if (!(next->flags & COMMIT_NO_SYNC))
		rc = replace_sync_directory(&a->sidecar, err);
	if (rc == 0)
		rc = txn_end_commit(a, err);
	return rc;
}

int publish(struct rewrite *next, struct arfs_error *err)
{
	int rc = next->is_ahead ? rewrite_set_time(next, err) : 0;

	if (rc == 0)
		rc = put_in_place(next, err);
	if (rc < 0)
		return rc == -EAGAIN ? TRY_AGAIN : rc;
	next->is_published = rc != MODIFIED_EXTERNALLY;
	return next->is_published ? adopt(next, err) : finish_conflict(next, err);
}
