#include "core/guard/guard.h"

#include "core/base/io.h"
#include "core/guard/lease.h"
#include "core/guard/state.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum {
	SNAPSHOT_TRIES = 10
};

struct guard {
	enum guard_state state; /* set by handle() alone */
	struct arfile *file;
	struct source *bytes; /* NULL while there is no file */
	struct baseline baseline;
};

static void handle(struct guard *guard, enum guard_event event)
{
	const enum guard_state before = guard->state;

	guard->state = guard_state_after(before, event);
	if (guard->state == before)
		return;
	if (before == GUARD_LEASED)
		lease_release(guard->file->fd);
	if (guard->state == GUARD_LOST)
		source_revoke(guard->bytes);
	/* Whoever reads the file next must not be given pages of its last version. */
	if (event == FILE_REWRITTEN && guard->baseline.filesystem == FILESYSTEM_SHARED)
		posix_fadvise(guard->file->fd, 0, 0, POSIX_FADV_DONTNEED);
}

struct guard *guard_new(struct arfile *file)
{
	struct guard *guard = xcalloc(1, sizeof *guard);

	guard->file = file;
	return guard;
}

void guard_free(struct guard *guard)
{
	if (!guard)
		return;
	guard_end(guard);
	source_unref(guard->bytes);
	free(guard);
}

int guard_watch(struct guard *guard, struct source *bytes, enum baseline_purpose purpose,
                struct arfs_error *err)
{
	guard->bytes = source_ref(bytes);
	return baseline_take(&guard->baseline, bytes, &guard->file->st, purpose, err);
}

/* Under the lease a new time is only that: `touch` needs no open file. */
static bool is_unchanged_by_lease(struct guard *guard)
{
	struct arfile *file = guard->file;
	struct stat now;

	if (guard->state != GUARD_LEASED || fstat(file->fd, &now) < 0 ||
	    now.st_size != file->st.st_size || !lease_has_held(file->fd))
		return false;
	if (!same_time(now.st_mtim, file->st.st_mtim))
		source_expect_mtime(guard->bytes, now.st_mtim);
	baseline_renew(&guard->baseline, file, &now);
	return true;
}

static bool is_unchanged_by_snapshot(struct guard *guard, enum scrutiny scrutiny)
{
	struct arfile *file = guard->file;
	struct stat now;

	if (!guard_has_snapshot(guard) || fstat(file->fd, &now) < 0 ||
	    !baseline_file_equals(file->fd, &now, guard->bytes))
		return false;
	baseline_renew(&guard->baseline, file, &now);
	/* The new times may be those of the next write too. */
	guard->baseline.racy = true;
	return baseline_confirm(&guard->baseline, file, scrutiny);
}

void guard_poll(struct guard *guard, enum scrutiny scrutiny)
{
	baseline_read_events(&guard->baseline);
	if (guard_conflict_is_final(guard) || !guard->bytes)
		return;
	/* A rewrite with the same bytes may have been seen when it was half done. */
	if (guard->state == GUARD_DIVERGED) {
		if (scrutiny == SCRUTINY_FULL && is_unchanged_by_snapshot(guard, scrutiny))
			handle(guard, FILE_RESTORED);
	} else if (!is_unchanged_by_lease(guard) &&
	           !baseline_confirm(&guard->baseline, guard->file, scrutiny) &&
	           !is_unchanged_by_snapshot(guard, scrutiny)) {
		handle(guard, FILE_REWRITTEN);
	}
}

bool guard_begin(struct guard *guard)
{
	/* Elsewhere there are ways to the file that break no lease. */
	const bool leased = guard->state == GUARD_WATCHED && guard->bytes &&
	                    guard->baseline.filesystem == FILESYSTEM_LOCAL &&
	                    lease_take(guard->file->fd);

	/* The lease vouches only for the time after this look. */
	guard_poll(guard, leased ? SCRUTINY_FRESH : SCRUTINY_STATUS);
	const bool is_intact = !guard_has_conflict(guard);

	if (leased && is_intact)
		handle(guard, LEASE_TAKEN);
	else if (leased)
		lease_release(guard->file->fd);
	return is_intact;
}

void guard_end(struct guard *guard)
{
	handle(guard, LEASE_RELEASED);
}

void guard_make_way(struct guard *guard)
{
	guard_end(guard);
	lease_await_writers(guard->file->fd);
}

/* Fails with ESTALE unless the copy has the bytes of the baseline. */
static int copy_archive(struct guard *guard, int copy, uint64_t *hash, struct arfs_error *err)
{
	struct baseline *baseline = &guard->baseline;
	struct source made = { .refs = 1, .fd = copy };
	int rc = extent_copy(source_extent(guard->bytes), copy, 0, err);

	*hash = 0;
	if (rc == 0)
		rc = extent_hash((struct extent){ &made, 0, guard->bytes->size }, hash, err);
	if (rc < 0)
		return rc;
	if (baseline->hashed ? *hash == baseline->hash
	                     : is_unchanged_by_lease(guard) ||
	                               baseline_confirm(baseline, guard->file, SCRUTINY_FULL))
		return 0;
	return arfs_fail(err, ESTALE, "another program has changed the archive");
}

int guard_fill_snapshot(struct guard *guard, int copy, struct arfs_error *err)
{
	uint64_t hash;

	is_unchanged_by_lease(guard);
	int rc = copy_archive(guard, copy, &hash, err);

	/* `touch` breaks the lease, and then sets the time without waiting: during the copy. */
	for (int tries = 1; rc == -ESTALE && tries < SNAPSHOT_TRIES && is_unchanged_by_lease(guard);
	     tries++)
		rc = copy_archive(guard, copy, &hash, err);
	if (rc == -ESTALE)
		handle(guard, FILE_REWRITTEN);
	if (rc < 0)
		return rc;
	guard->baseline.hashed = true;
	guard->baseline.hash = hash;
	return 0;
}

void guard_use_snapshot(struct guard *guard, int copy)
{
	source_switch_to_copy(guard->bytes, copy);
	handle(guard, SNAPSHOT_TAKEN);
}

int guard_publish(struct guard *guard, int fd, struct source *bytes, const struct stat *st,
                  const struct baseline *baseline)
{
	handle(guard, COMMIT_PUBLISHED);
	source_unref(guard->bytes);
	guard->bytes = source_ref(bytes);
	guard->baseline = *baseline;
	return arfile_switch(guard->file, fd, st);
}

void guard_supersede(struct guard *guard)
{
	handle(guard, ENTRIES_SUPERSEDED);
}

void guard_resume_from_snapshot(struct guard *guard)
{
	handle(guard, SNAPSHOT_TAKEN);
	handle(guard, ENTRIES_SUPERSEDED);
}

void guard_follow_equal_file(struct guard *guard, int fd, const struct stat *st)
{
	close(arfile_switch(guard->file, fd, st));
	baseline_move(&guard->baseline, fd);
	handle(guard, FILE_RESTORED);
}

bool guard_has_conflict(const struct guard *guard)
{
	return guard_state_is_conflict(guard->state) || arfile_has_changed(guard->file);
}

bool guard_conflict_is_final(const struct guard *guard)
{
	return guard_state_is_final(guard->state);
}

bool guard_has_lost_bytes(const struct guard *guard)
{
	return guard->state == GUARD_LOST ||
	       (!guard_has_snapshot(guard) && arfile_was_rewritten(guard->file));
}

bool guard_is_exposed(const struct guard *guard)
{
	return guard->state != GUARD_LEASED && guard_can_take_snapshot(guard);
}

bool guard_has_snapshot(const struct guard *guard)
{
	return guard_state_has_snapshot(guard->state);
}

bool guard_can_take_snapshot(const struct guard *guard)
{
	return guard->bytes && guard_state_after(guard->state, SNAPSHOT_TAKEN) != guard->state;
}

bool guard_has_writer(const struct guard *guard)
{
	return guard->state == GUARD_LEASED && lease_is_broken(guard->file->fd);
}

const struct baseline *guard_baseline(const struct guard *guard)
{
	return &guard->baseline;
}
