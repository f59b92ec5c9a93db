#include "fs/daemon/daemon.h"

#include "core/base/io.h"
#include "core/base/stat.h"
#include "core/vfs/dir.h"
#include "fs/daemon/log.h"

#include <assert.h>
#include <sys/eventfd.h>

void daemon_lock(struct daemon *d)
{
	pthread_mutex_lock(&d->mutex);
}

void daemon_unlock(struct daemon *d)
{
	pthread_mutex_unlock(&d->mutex);
}

static void take_write_lock(struct daemon *d)
{
	uint64_t ticket = d->next_ticket++;

	if (ticket != d->now_serving)
		loop_step_aside(&d->loop);
	while (ticket != d->now_serving)
		pthread_cond_wait(&d->changed, &d->mutex);
}

static void release_write_lock(struct daemon *d)
{
	assert(daemon_has_writer(d));
	d->now_serving++;
	pthread_cond_broadcast(&d->changed);
}

/* An unmount that finds the mount detached already would wait with nobody to see it. */
static bool may_use_gate(struct daemon *d)
{
	return !d->read_only && !d->detached && !d->idle && io_now() >= d->remount_until &&
	       gate_is_usable(&d->gate);
}

/* Without the gate, only a lease keeps a reader from the old archive just after an unmount. */
static void choose_lease(struct daemon *d)
{
	bool readers_may_pass = d->settings->commit != COMMIT_ON_OPEN && may_use_gate(d);

	arfs_set_lease_policy(archive_of(d),
	                      readers_may_pass ? LEASE_AGAINST_WRITERS : LEASE_AGAINST_ALL);
}

void daemon_update_lease(struct daemon *d)
{
	choose_lease(d);
	arfs_renew_lease(archive_of(d));
}

/* The gate shuts before readers are let in, and opens after they are held back. */
void daemon_guard_edits(struct daemon *d)
{
	const struct arfs *a = archive_of(d);

	if (arfs_has_journal(a) && may_use_gate(d) && !gate_is_shut(&d->gate)) {
		/* Shutting it takes a request, which another thread must be free to read. */
		loop_step_aside(&d->loop);
		daemon_unlock(d);
		gate_shut(&d->gate);
		daemon_lock(d);
	}
	enum lease_policy before = arfs_lease_policy(a);

	choose_lease(d);
	if (arfs_lease_policy(a) != before)
		daemon_update_lease(d);
	if (!arfs_has_journal(a) || (!may_use_gate(d) && !d->detached))
		gate_open(&d->gate);
}

void daemon_lock_write(struct daemon *d)
{
	daemon_lock(d);
	take_write_lock(d);
}

void daemon_unlock_write(struct daemon *d)
{
	daemon_guard_edits(d);
	bool lease_missing = arfs_lacks_lease(archive_of(d));
	bool pending = arfs_has_journal(archive_of(d));

	/* Either gives the main thread something new to wait for. */
	if ((lease_missing && !d->lease_missing) || (pending && !d->pending))
		eventfd_write(d->wake_event, 1);
	d->lease_missing = lease_missing;
	d->pending = pending;
	release_write_lock(d);
	daemon_unlock(d);
}

void daemon_lock_current(struct daemon *d)
{
	daemon_lock(d);
	/* Whoever has the write lock may be committing, and a reader must not wait for that. */
	if (daemon_has_writer(d))
		return;
	take_write_lock(d);
	daemon_reload_if_changed(d);
	release_write_lock(d);
}

int daemon_begin_edit(struct daemon *d, struct arfs_error *err)
{
	daemon_lock_write(d);
	d->idle = false;
	/* Before the first edit it is not too late to reload for a change that left no trace. */
	if (!arfs_has_journal(archive_of(d))) {
		arfs_poll(archive_of(d), SCRUTINY_FRESH);
		daemon_reload_if_changed(d);
	}
	if (d->read_only)
		return arfs_fail(err, EROFS,
		                 "the mount is read-only: mount it again without ro, where the "
		                 "archive and its directory can be written");
	return 0;
}

static void pause_unlock(void *d)
{
	daemon_unlock(d);
}

static void pause_lock(void *d)
{
	daemon_lock(d);
}

int daemon_load_directory(struct daemon *d, struct inode *directory, struct arfs_error *err)
{
	const struct commit_pause pause = { pause_unlock, pause_lock, d };

	if (!dir_needs_loading(directory))
		return 0;
	loop_step_aside(&d->loop);
	take_write_lock(d);
	int rc = dir_load(d->vfs, directory, &pause, err);

	release_write_lock(d);
	return rc;
}

int daemon_commit(struct daemon *d, unsigned flags, struct arfs_error *err)
{
	const struct commit_pause pause = { pause_unlock, pause_lock, d };

	assert(daemon_has_writer(d));
	loop_step_aside(&d->loop);
	int rc = vfs_commit(d->vfs, flags, &pause, err);

	d->progress = NO_PROGRESS;
	d->commit_error.code = 0;
	if (rc < 0) {
		error_prefix(err, "cannot commit");
		d->commit_error = *err;
		log_error(err);
	}
	/* After a conflict, the path holds the other program's archive. */
	if (!d->loop.stopping)
		daemon_reload_if_changed(d);
	return rc;
}

static int reload_for(struct daemon *d, enum arfs_access access, struct arfs_error *err)
{
	int rc = vfs_reload(d->vfs, access, err);

	if (rc == 0)
		d->loaded_mode = arfs_stat(archive_of(d))->st_mode;
	choose_lease(d);
	return rc;
}

int daemon_reload(struct daemon *d, struct arfs_error *err)
{
	assert(daemon_has_writer(d));
	int rc = reload_for(d, d->access, err);

	if (rc != -EROFS)
		return rc;
	AUTO_FREE char *notice = xasprintf("read-only for now: %s", err->msg);

	rc = reload_for(d, ACCESS_READ, err);
	if (rc == 0)
		log_warning(NULL, notice);
	return rc;
}

/* A chmod may have made the file writable again. */
static bool is_behind(const struct daemon *d, const struct stat *now)
{
	const struct arfs *a = archive_of(d);

	return arfs_is_modified_externally(a) ||
	       (arfs_options(a)->access != d->access && now->st_mode != d->loaded_mode);
}

static bool has_failed_to_load(const struct daemon *d, const struct stat *now)
{
	return same_version(now, &d->unloadable) && same_time(now->st_ctim, d->unloadable.st_ctim);
}

void daemon_reload_if_changed(struct daemon *d)
{
	struct arfs *a = archive_of(d);
	struct arfs_error err;
	struct stat now;

	arfs_poll(a, SCRUTINY_STATUS);
	d->reload_is_due = false;
	/* With the archive gone there is nothing to load, and what is shown stays readable. */
	if (arfs_has_journal(a) || arfs_stat_path(a, &now, &err) < 0)
		return;
	if (!is_behind(d, &now) || has_failed_to_load(d, &now))
		return;
	int rc = daemon_reload(d, &err);

	if (rc == -EBUSY || rc == -ESTALE) {
		d->reload_is_due = true;
	} else if (rc < 0) {
		d->unloadable = now;
		error_prefix(&err, "cannot follow another program's change");
		log_error(&err);
	}
}

void daemon_close_old_inode(struct daemon *d)
{
	daemon_lock(d);
	struct old_inode old = arfs_take_old_inode(archive_of(d));
	double grace = d->detached ? LATE_OPENER_SECONDS : 0;

	daemon_unlock(d);
	old_inode_close(&old, grace);
}
