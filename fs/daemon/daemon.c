#include "fs/daemon/daemon.h"

#include "core/base/io.h"
#include "fs/daemon/log.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

void daemon_lock(struct daemon *d)
{
	pthread_mutex_lock(&d->mutex);
}

void daemon_unlock(struct daemon *d)
{
	pthread_mutex_unlock(&d->mutex);
}

static void await_turn(struct daemon *d)
{
	uint64_t ticket = d->next_ticket++;

	if (ticket != d->turn)
		loop_step_aside(&d->loop);
	while (ticket != d->turn)
		pthread_cond_wait(&d->changed, &d->mutex);
}

static void pass_turn(struct daemon *d)
{
	d->turn++;
	pthread_cond_broadcast(&d->changed);
}

/* An unmount that finds the mount detached already would wait with nobody to see it. */
static bool may_use_gate(struct daemon *d)
{
	return !d->read_only && !d->detached && !d->idle && io_now() >= d->remount_until &&
	       gate_is_usable(&d->gate);
}

static void choose_lease(struct daemon *d)
{
	bool readers_may_pass = d->settings->commit != COMMIT_ON_OPEN && may_use_gate(d);

	arfs_set_lease_policy(d->vfs.archive,
	                      readers_may_pass ? LEASE_AGAINST_WRITERS : LEASE_AGAINST_ALL);
}

void daemon_update_lease(struct daemon *d)
{
	choose_lease(d);
	arfs_renew_lease(d->vfs.archive);
}

/* The gate shuts before readers are let in, and opens after they are held back. */
void daemon_guard_edits(struct daemon *d)
{
	const struct arfs *a = d->vfs.archive;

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

void daemon_lock_edit(struct daemon *d)
{
	daemon_lock(d);
	await_turn(d);
}

void daemon_unlock_edit(struct daemon *d)
{
	daemon_guard_edits(d);
	const struct arfs *a = d->vfs.archive;
	bool missing = arfs_lacks_lease(a);

	if ((missing && !d->lease_missing) || (arfs_has_journal(a) && !d->pending))
		eventfd_write(d->wake_event, 1);
	d->lease_missing = missing;
	d->pending = arfs_has_journal(a);
	pass_turn(d);
	daemon_unlock(d);
}

void daemon_lock_current(struct daemon *d)
{
	daemon_lock(d);
	/* Whoever has the turn is committing, and a reader must not wait for that. */
	if (d->turn == d->next_ticket) {
		await_turn(d);
		daemon_follow(d);
		pass_turn(d);
	}
}

int daemon_begin_edit(struct daemon *d, struct arfs_error *err)
{
	daemon_lock_edit(d);
	struct arfs *a = d->vfs.archive;

	d->idle = false;
	/* Before the first edit it is not too late to follow a change that left no trace. */
	if (!arfs_has_journal(a)) {
		arfs_poll(a, SCRUTINY_FRESH);
		daemon_follow(d);
	}
	return d->read_only ? arfs_fail(err, EROFS, "the mount is read-only") : 0;
}

static void pause_unlock(void *d)
{
	daemon_unlock(d);
}

static void pause_lock(void *d)
{
	daemon_lock(d);
}

int daemon_commit(struct daemon *d, unsigned flags, struct arfs_error *err)
{
	const struct commit_pause pause = { pause_unlock, pause_lock, d };

	loop_step_aside(&d->loop);
	int rc = vfs_commit(&d->vfs, flags, &pause, err);

	d->commit_error.code = 0;
	if (rc < 0) {
		error_prefix(err, "cannot commit");
		d->commit_error = *err;
		log_error(err);
	}
	if (!d->loop.stopping)
		daemon_follow(d);
	return rc;
}

void daemon_outdate(struct daemon *d, const struct node *n, const char *name)
{
	d->outdated = array_grow(d->outdated, d->outdated_count, &d->outdated_capacity,
	                         sizeof *d->outdated);
	d->outdated[d->outdated_count++] =
	        (struct outdated){ ino_of(d, n), name ? xstrdup(name) : NULL };
	if (d->outdated_count == 1)
		eventfd_write(d->wake_event, 1);
}

static void outdate(void *d, const struct node *n, const char *name)
{
	daemon_outdate(d, n, name);
}

static int reload_for(struct daemon *d, enum arfs_access access, struct arfs_error *err)
{
	int rc = vfs_reload(&d->vfs, access, outdate, d, err);

	d->epoch += rc == 0;
	if (rc == 0)
		d->mode_followed = arfs_stat(d->vfs.archive)->st_mode;
	choose_lease(d);
	return rc;
}

int daemon_reload(struct daemon *d, struct arfs_error *err)
{
	int rc = reload_for(d, d->access, err);

	if (rc != -EROFS)
		return rc;
	AUTO_FREE char *notice = xasprintf("read-only for now: %s", err->msg);

	if ((rc = reload_for(d, ACCESS_READ, err)) == 0)
		log_warning(NULL, notice);
	return rc;
}

static bool is_behind(const struct daemon *d, const struct stat *now)
{
	const struct arfs *a = d->vfs.archive;

	return arfs_is_modified_externally(a) ||
	       (arfs_options(a)->access != d->access && now->st_mode != d->mode_followed);
}

void daemon_follow(struct daemon *d)
{
	struct arfs *a = d->vfs.archive;
	struct arfs_error err;
	struct stat now;

	arfs_poll(a, SCRUTINY_STATUS);
	d->reload_is_due = false;
	/* With the archive gone there is nothing to follow, and what is shown stays readable. */
	if (arfs_has_journal(a) || arfs_stat_path(a, &now, &err) < 0 || !is_behind(d, &now) ||
	    (same_version(&now, &d->unfollowable) &&
	     same_time(now.st_ctim, d->unfollowable.st_ctim)))
		return;
	int rc = daemon_reload(d, &err);

	if (rc == -EBUSY || rc == -ESTALE) {
		d->reload_is_due = true;
	} else if (rc < 0) {
		d->unfollowable = now;
		error_prefix(&err, "cannot follow another program's change");
		log_error(&err);
	}
}

void daemon_notify_kernel(struct daemon *d)
{
	daemon_lock(d);
	AUTO_FREE struct outdated *list = d->outdated;
	size_t count = d->outdated_count;

	d->outdated = NULL;
	d->outdated_count = 0;
	d->notifying += count > 0;
	daemon_unlock(d);
	for (size_t i = 0; i < count; i++) {
		if (list[i].name)
			fuse_lowlevel_notify_inval_entry(d->session, list[i].ino, list[i].name,
			                                 strlen(list[i].name));
		else
			fuse_lowlevel_notify_inval_inode(d->session, list[i].ino, 0, 0);
		free(list[i].name);
	}
	daemon_lock(d);
	d->notifying -= count > 0;
	pthread_cond_broadcast(&d->changed);
	while (d->notifying)
		pthread_cond_wait(&d->changed, &d->mutex);
	daemon_unlock(d);
}

void daemon_close_old_inode(struct daemon *d)
{
	daemon_lock(d);
	struct old_inode old = arfs_take_old_inode(d->vfs.archive);
	double grace = d->detached ? LATE_OPENER_SECONDS : 0;

	daemon_unlock(d);
	old_inode_close(&old, grace);
}
