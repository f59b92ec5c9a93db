#include "core/engine/conflict.h"

#include "core/base/io.h"
#include "core/engine/private.h"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
	SPARE_ROOM = 1024 * 1024,
	SNAPSHOT_TRIES = 10,
};

bool arfs_is_modified_externally(const struct arfs *a)
{
	return a->modified_externally || arfile_has_changed(&a->arfile);
}

static enum lease_kind kind_wanted(const struct arfs *a)
{
	const struct lease *l = &a->lease;

	if (!l->wanted)
		return LEASE_NONE;
	if (l->policy == LEASE_AGAINST_ALL)
		return LEASE_WRITE;
	/* A read lease serves only to put off the snapshot. */
	return a->has_snapshot || a->arfile.baseline.filesystem != FILESYSTEM_LOCAL ? LEASE_NONE
	                                                                            : LEASE_READ;
}

bool conflict_lacks_lease(const struct arfs *a)
{
	return a->lease.held < kind_wanted(a);
}

void conflict_renew_lease(struct arfs *a)
{
	struct lease *l = &a->lease;
	enum lease_kind kind = kind_wanted(a);

	if (kind == l->held || lease_has_writer(&a->lease))
		return;
	conflict_review(a, SCRUTINY_STATUS);
	if (kind == LEASE_NONE) {
		lease_yield(&a->lease);
		return;
	}
	if (!lease_take(l, kind, a->has_snapshot ? NULL : list_container(a->list)->file,
	                a->options.mounted))
		l->wanted = errno == EAGAIN || l->held != LEASE_NONE;
	if (l->held == LEASE_NONE || !l->lapsed)
		return;
	conflict_review(a, SCRUTINY_FRESH);
	l->lapsed = a->arfile.rewritten;
}

int conflict_guard(struct arfs *a, struct arfs_error *err)
{
	a->lease.wanted = !a->modified_externally;
	a->lease.lapsed = true;
	conflict_renew_lease(a);
	conflict_review(a, SCRUTINY_STATUS);
	if (arfs_is_modified_externally(a)) {
		lease_release(&a->lease);
		return arfs_fail(err, ESTALE,
		                 "another program has changed or removed the archive: edit again "
		                 "once it is back and whole");
	}
	return 0;
}

void conflict_resume_guard(struct arfs *a)
{
	struct arfs_error ignored;

	if (conflict_guard(a, &ignored) < 0 || lease_is_unreliable(&a->lease))
		conflict_take_snapshot(a);
}

static void note_rewrite(struct arfs *a)
{
	a->arfile.rewritten = true;
	/* Whoever reads the file next must not be given pages of its last version. */
	if (a->arfile.baseline.filesystem == FILESYSTEM_SHARED)
		posix_fadvise(a->arfile.fd, 0, 0, POSIX_FADV_DONTNEED);
	if (!a->has_snapshot)
		source_revoke(list_container(a->list)->file);
}

/* Under the lease a new time is only that: `touch` needs no open file. */
static bool excuse_by_lease(struct arfs *a)
{
	struct stat now;

	if (!lease_has_kept_writers_out(&a->lease) || fstat(a->arfile.fd, &now) < 0 ||
	    now.st_size != a->arfile.st.st_size)
		return false;
	if (!a->has_snapshot && !same_time(now.st_mtim, a->arfile.st.st_mtim))
		source_expect_mtime(list_container(a->list)->file, now.st_mtim);
	baseline_renew(&a->arfile, &now);
	return true;
}

/* Fills `copy`, and fails with ESTALE unless it has the bytes of the baseline. */
static int make_snapshot(struct arfs *a, int copy, uint64_t *hash, struct arfs_error *err)
{
	const struct baseline *b = &a->arfile.baseline;
	struct source *file = list_container(a->list)->file, made = { .refs = 1, .fd = copy };

	*hash = 0;
	if (copy < 0)
		return arfs_fail_errno(err, "cannot create a scratch file");
	int rc = extent_copy(source_extent(file), copy, 0, err);

	if (rc == 0)
		rc = extent_hash((struct extent){ &made, 0, file->size }, hash, err);
	if (rc < 0)
		return rc;
	if (b->hashed ? *hash == b->hash
	              : excuse_by_lease(a) || baseline_confirm(&a->arfile, SCRUTINY_FULL))
		return 0;
	return arfs_fail(err, ESTALE, "another program has changed the archive");
}

static void use_snapshot(struct arfs *a, int copy, uint64_t hash)
{
	source_switch_to_copy(list_container(a->list)->file, copy);
	a->has_snapshot = true;
	a->arfile.baseline.hashed = true;
	a->arfile.baseline.hash = hash;
}

/* In the journal's directory the copy outlives a crash, but it must not take the commit's room. */
static int save_in_sidecar(struct arfs *a, struct arfs_error *err)
{
	struct source *file = list_container(a->list)->file;
	struct sidecar *w = &a->sidecar;
	struct statvfs disk;
	uint64_t hash = 0;

	if (!journal_has_files(a->journal) || fstatvfs(w->fd, &disk) < 0 ||
	    (uint64_t)disk.f_bavail * disk.f_frsize < 4 * file->size + SPARE_ROOM)
		return arfs_fail(err, ENOSPC, "no room");
	AUTO_CLOSE int copy = sidecar_create_file(w, SIDECAR_BASE, err);

	if (copy < 0 || make_snapshot(a, copy, &hash, err) < 0) {
		unlinkat(w->fd, SIDECAR_BASE, 0);
		return error_result(err);
	}
	use_snapshot(a, take_fd(&copy), hash);
	(void)!journal_note_snapshot(a->journal, hash, err);
	return 0;
}

static int save_in_scratch(struct arfs *a, struct arfs_error *err)
{
	AUTO_CLOSE int copy = io_scratch(-1);
	uint64_t hash;
	int rc = make_snapshot(a, copy, &hash, err);

	if (rc == 0)
		use_snapshot(a, take_fd(&copy), hash);
	return rc;
}

static int save_anywhere(struct arfs *a, struct arfs_error *err)
{
	int rc = save_in_sidecar(a, err);

	if (rc < 0 && rc != -ESTALE)
		return save_in_scratch(a, err);
	return rc;
}

void conflict_take_snapshot(struct arfs *a)
{
	struct arfs_error err;

	if (a->has_snapshot || a->arfile.rewritten || a->arfile.fd < 0)
		return;
	excuse_by_lease(a);
	int rc = save_anywhere(a, &err);

	/* `touch` breaks the lease, and then sets the time without waiting: during the copy. */
	for (int tries = 1; rc == -ESTALE && tries < SNAPSHOT_TRIES && excuse_by_lease(a); tries++)
		rc = save_anywhere(a, &err);
	if (rc == -ESTALE)
		note_rewrite(a);
	else if (rc < 0)
		notify(&a->options.notifier,
		       "cannot keep a copy against other writers, so commit soon: %s", err.msg);
}

/* Returns true, having taken the new status, if the file has the snapshot's bytes. */
static bool excuse_by_snapshot(struct arfs *a)
{
	struct source *copy = list_container(a->list)->file,
	              file = { .refs = 1, .fd = a->arfile.fd };
	struct arfs_error ignored;
	struct stat now;

	if (!a->has_snapshot || fstat(a->arfile.fd, &now) < 0)
		return false;
	source_guard(&file, &now);
	if (extent_equal((struct extent){ copy, 0, copy->size },
	                 (struct extent){ &file, 0, file.size }, &ignored) != 1)
		return false;
	baseline_renew(&a->arfile, &now);
	/* The new times may be those of the next write too. */
	a->arfile.baseline.racy = true;
	return true;
}

void conflict_review(struct arfs *a, enum scrutiny scrutiny)
{
	struct arfile *s = &a->arfile;

	baseline_read_events(&s->baseline);
	if (a->modified_externally || s->fd < 0)
		return;
	/* A rewrite with the same bytes may have been seen when it was half done. */
	if (s->rewritten) {
		s->rewritten = scrutiny != SCRUTINY_FULL || !excuse_by_snapshot(a) ||
		               !baseline_confirm(s, scrutiny);
		return;
	}
	if (excuse_by_lease(a) || baseline_confirm(s, scrutiny))
		return;
	if (!excuse_by_snapshot(a) || !baseline_confirm(s, scrutiny))
		note_rewrite(a);
}

void conflict_protect_edits(struct arfs *a)
{
	struct arfs_error ignored;

	if (!lease_is_unreliable(&a->lease))
		return;
	/* The snapshot goes beside the journal's files if there is room for them. */
	(void)!journal_flush(a->journal, &ignored);
	conflict_take_snapshot(a);
}

void conflict_end_guard(struct arfs *a)
{
	lease_release(&a->lease);
}

void conflict_use_journal_snapshot(struct arfs *a)
{
	a->modified_externally = true;
	a->has_snapshot = true;
	journal_use_snapshot(a->journal);
}
