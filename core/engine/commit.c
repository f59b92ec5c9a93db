#include "core/engine/commit.h"

#include "core/base/io.h"
#include "core/disk/lock.h"
#include "core/disk/replace.h"
#include "core/engine/conflict.h"
#include "core/engine/private.h"
#include "core/engine/reattach.h"
#include "core/engine/rewrite.h"
#include "core/engine/thin_write.h"
#include "core/engine/txn.h"
#include "core/engine/unpack_private.h"
#include "core/model/index.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static bool index_needs_writing(const struct rewrite *n, unsigned flags)
{
	const struct arfs *a = n->archive;
	bool asked = a->options.index != INDEX_AUTO;

	for (size_t i = 0; i < list_slice_count(a->list); i++) {
		const struct slice *slice = list_slice(a->list, i);
		const struct library *lib = slice->library;

		if ((asked || (flags & COMMIT_REPAIR)) && index_is_outdated(slice))
			return true;
		if (asked && (lib->foreign_table || lib->has_index != n->requests[i].indexed))
			return true;
	}
	return false;
}

static int announce(struct rewrite *n, struct arfs_error *err)
{
	struct journal *j = n->archive->journal;
	struct identity next;

	if (!journal_is_active(j))
		return 0;
	int rc = identity_of(n->file, &n->st, &next, err);

	return rc < 0 ? rc : journal_note_commit(j, &next, err);
}

/* The slow part, which changes no entry. */
static int write_new_file(struct rewrite *n, unsigned flags, bool conflict, struct arfs_error *err)
{
	struct arfs *a = n->archive;
	int rc = rewrite_write(n, !(flags & COMMIT_NO_SYNC), err);

	if (rc < 0)
		return rc;
	lock_mark(n->file->fd, a->options.mounted);
	if (!conflict && a->options.backup && !a->backed_up && !a->arfile.created) {
		rc = replace_back_up(&a->sidecar, &a->options.notifier,
		                     source_extent(list_container(a->list)->file), err);
		if (rc < 0)
			return rc;
		a->backed_up = true;
	}
	return announce(n, err);
}

/* A waiting writer has found the old inode.  Giving that the new bytes takes a write lease, and
 * putting it back takes an exchange, which shared filesystems lack. */
static bool would_strand_writer(const struct arfs *a)
{
	return lease_has_writer(&a->lease) &&
	       (a->lease.held == LEASE_READ || a->arfile.baseline.filesystem == FILESYSTEM_SHARED);
}

static bool exchange_back(const struct arfs *a)
{
	return renameat2(a->sidecar.fd, SIDECAR_NEW, a->arfile.directory, a->arfile.name,
	                 RENAME_EXCHANGE) == 0;
}

/* Returns an enum replace_result, or -EAGAIN if a waiting writer has been let go first. */
static int put_in_place(struct rewrite *n, bool conflict, struct arfs_error *err)
{
	struct arfs *a = n->archive;

	conflict_review(a, SCRUTINY_FULL);
	if (a->arfile.rewritten && !a->has_snapshot && !n->without_old_file)
		return arfs_fail(err, ESTALE, "another program changed the file while in use");
	if (conflict || a->modified_externally)
		return MODIFIED_EXTERNALLY;
	if (!would_strand_writer(a)) {
		int rc = replace_archive(&a->sidecar, err);

		if (rc != EXCHANGED || !would_strand_writer(a) || !exchange_back(a))
			return rc;
	}
	conflict_take_snapshot(a);
	lease_yield_to_writer(&a->lease);
	return arfs_fail(
	        err, EAGAIN,
	        "another program is about to write the archive: commit again when it has finished");
}

static int finish_conflict(struct rewrite *n, struct arfs_error *err)
{
	struct arfs *a = n->archive;
	AUTO_FREE char *name = NULL;
	int rc = replace_as_conflict(&a->sidecar, &name, err);

	if (rc < 0)
		return rc;
	a->modified_externally = true;
	journal_set_obsolete(a->journal);
	lease_release(&a->lease);
	if (n->left_out)
		a->conflict_notice =
		        xasprintf("another program has changed the archive; the edits are in %s, "
		                  "without the %zu members that could no longer be read",
		                  name, n->left_out);
	else
		a->conflict_notice = xasprintf(CONFLICT_MESSAGE, name);
	return arfs_finish_commit(a, err);
}

/* A program that waits to write has found the old inode, and would write to a file with no name.
 * So that inode, having been given the new bytes, becomes the archive again. */
static void restore_for_writer(struct arfs *a)
{
	struct old_inode *old = &a->old_inode;

	if (old_inode_update(old, a->arfile.directory) && fsync(old->fd) == 0 && exchange_back(a))
		a->modified_externally = true;
	old_inode_close(old, 0);
}

static int finish_replaced(struct rewrite *n, unsigned flags, bool exchanged,
                           struct arfs_error *err)
{
	struct arfs *a = n->archive;
	struct source *old_bytes = source_ref(list_container(a->list)->file);
	struct stat old;
	/* FUSE gives a replaced file a hidden name for as long as it is open. */
	bool has_one_more_name = exchanged || (a->arfile.baseline.filesystem == FILESYSTEM_SHARED &&
	                                       a->arfile.st.st_nlink == 1);
	struct checkup *checkup = rewrite_adopt(n, !(flags & COMMIT_NO_CHECKUP));
	int rc = 0;

	old_inode_close(&a->old_inode, 0);
	a->old_inode = old_inode_from(&a->lease, old_bytes, a->has_snapshot, n->file);
	a->has_snapshot = false;
	a->arfile.fd = take_fd(&n->arfile_fd);
	a->arfile.st = n->st;
	a->arfile.baseline = n->baseline;
	arfile_note_rename(&a->arfile);
	/* Other hard links must keep the old content. */
	if (fstat(a->old_inode.fd, &old) < 0 || old.st_nlink > (has_one_more_name ? 1 : 0))
		a->old_inode.leased = false;
	journal_set_obsolete(a->journal);
	if (!(flags & COMMIT_NO_SYNC))
		rc = replace_sync_directory(&a->sidecar, err);
	/* Until the rename is on disk the old inode may yet be the archive, and must stay whole. */
	if (rc < 0)
		a->old_inode.leased = false;
	else
		rc = journal_drop(a->journal, DROP_COMMITTED, err);
	if (rc == 0 && exchanged && old_inode_has_writer(&a->old_inode))
		restore_for_writer(a);
	journal_clean_up(a->journal);
	if (checkup)
		doctor_warn(checkup, &a->options.notifier);
	return rc;
}

static int write_rewrite(struct rewrite *n, unsigned flags, bool conflict,
                         const struct commit_pause *pause, struct arfs_error *err)
{
	struct arfs *a = n->archive;
	int rc = rewrite_plan(n, conflict, err);

	if (rc < 0)
		return rc;
	journal_reclaim(a->journal, n->plan.size);
	lease_note_intact(&a->lease);
	commit_pause_begin(pause);
	rc = write_new_file(n, flags, conflict, err);
	commit_pause_end(pause);
	if (rc == 0)
		rc = put_in_place(n, conflict, err);
	if (rc == REPLACED || rc == EXCHANGED)
		return finish_replaced(n, flags, rc == EXCHANGED, err);
	if (rc == MODIFIED_EXTERNALLY)
		rc = finish_conflict(n, err);
	if (a->sidecar.fd >= 0) {
		unlinkat(a->sidecar.fd, SIDECAR_NEW, 0);
		unlinkat(a->sidecar.fd, SIDECAR_SIDE, 0);
	}
	return rc;
}

static int with_nothing_to_write(struct arfs *a, unsigned flags, struct arfs_error *err)
{
	if (!journal_is_active(a->journal))
		return 0;
	return flags & COMMIT_KEEP_JOURNAL ? journal_sync(a->journal, err) : arfs_discard(a, err);
}

static int build_parts(struct rewrite *n, const struct commit_pause *pause, struct arfs_error *err)
{
	struct arfs *a = n->archive;

	if (!unpack_is_edited(a))
		return 0;
	int rc = package_prepare_build(unpack_package(a), err);

	if (rc < 0)
		return rc;
	lease_note_intact(&a->lease);
	commit_pause_begin(pause);
	rc = repack_build(&n->repack, a, n->without_old_file, err);
	commit_pause_end(pause);
	return rc;
}

static int write_if_changed(struct rewrite *n, unsigned flags, bool conflict,
                            const struct commit_pause *pause, struct arfs_error *err)
{
	struct arfs *a = n->archive;
	int rc = build_parts(n, pause, err);

	if (rc < 0)
		return rc;
	if ((flags & COMMIT_FORCE) || repack_has_changes(&n->repack) ||
	    (arfs_is_edited(a) && list_is_edited(a->list)) ||
	    (!conflict && index_needs_writing(n, flags)))
		return write_rewrite(n, flags, conflict, pause, err);
	repack_adopt(&n->repack, a);
	return with_nothing_to_write(a, flags, err);
}

static int attempt(struct arfs *a, unsigned flags, const struct commit_pause *pause,
                   struct arfs_error *err)
{
	const bool edited = (flags & COMMIT_FORCE) || arfs_is_edited(a);
	struct rewrite n;

	/* A thin archive's files are written before put_in_place() has its look. */
	conflict_review(a, edited && (a->thin || a->arfile.rewritten) ? SCRUTINY_FULL
	                                                              : SCRUTINY_STATUS);
	bool conflict = arfs_is_modified_externally(a);

	if (!edited && (conflict || (a->options.index == INDEX_AUTO && !(flags & COMMIT_REPAIR))))
		return with_nothing_to_write(a, flags, err);
	int rc = journal_repair(a->journal, err);

	if (rc == 0 && a->thin && !conflict)
		rc = thin_publish(a, err);
	if (rc < 0)
		return rc;
	/* That finds it out if another program has changed the file of a member. */
	conflict = conflict || a->modified_externally;
	rc = rewrite_lay_out(&n, a, conflict, err);
	if (rc == 0)
		rc = write_if_changed(&n, flags, conflict, pause, err);
	rewrite_free(&n);
	return rc;
}

int arfs_commit(struct arfs *a, unsigned flags, const struct commit_pause *pause,
                struct arfs_error *err)
{
	if (a->options.access == ACCESS_READ)
		return 0;
	int rc = arfs_finish_commit(a, err);

	if (rc == 0)
		rc = reattach_archive(a, err);
	if (rc == 0)
		rc = attempt(a, flags, pause, err);
	if (rc == -EAGAIN)
		rc = attempt(a, flags, pause, err);
	/* The new file went with the journal's directory, while it was being written. */
	if (rc < 0 && journal_is_lost(a->journal) && reattach_archive(a, err) == 0)
		rc = attempt(a, flags, pause, err);
	/* The archive changed while it was being copied: what is left is a conflict. */
	if (rc == -ESTALE && !a->modified_externally && arfile_was_rewritten(&a->arfile))
		rc = attempt(a, flags, pause, err);
	journal_clean_up(a->journal);
	return rc;
}
