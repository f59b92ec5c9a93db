#include "fs/daemon.h"

#include "core/base/io.h"
#include "fs/log.h"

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

void daemon_lock_edit(struct daemon *d)
{
	daemon_lock(d);
	await_turn(d);
}

void daemon_unlock_edit(struct daemon *d)
{
	bool missing = lease_is_missing(d->volume.archive);

	if (missing && !d->lease_missing)
		eventfd_write(d->wake_event, 1);
	d->lease_missing = missing;
	pass_turn(d);
	daemon_unlock(d);
}

void daemon_lock_current(struct daemon *d)
{
	daemon_lock(d);
	/* Whoever has the turn is committing, and a reader must not wait for that. */
	if (d->turn == d->next_ticket) {
		await_turn(d);
		lease_review(d->volume.archive);
		daemon_follow(d);
		pass_turn(d);
	}
}

int daemon_begin_edit(struct daemon *d, struct arfs_error *err)
{
	daemon_lock_edit(d);
	daemon_follow(d);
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
	struct archive *a = d->volume.archive;

	loop_step_aside(&d->loop);
	lease_review(a);
	struct stat before = a->site.st;
	int rc = volume_commit(&d->volume, flags, &pause, err);

	if (!same_file(&before, &a->site.st))
		site_note_rename(&a->site);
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

static int reload_for(struct daemon *d, enum archive_access access, struct arfs_error *err)
{
	struct archive_options *old = &d->volume.archive->options;
	enum archive_access had = old->access;

	old->access = access;
	int rc = volume_reload(&d->volume, outdate, d, err);

	if (rc < 0)
		old->access = had;
	d->epoch += rc == 0;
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

static bool is_behind(struct daemon *d, const struct stat *now)
{
	struct archive *a = d->volume.archive;

	if (a->overtaken || !same_version(now, &a->site.st) ||
	    (a->options.access != d->access && now->st_mode != a->site.st.st_mode))
		return true;
	if (!site_is_in_doubt(&a->site, now))
		return false;
	site_note_rewrite(&a->site);
	/* Open files must not read on, and their guard cannot see this change.  It sees that one.
	 */
	if (a->container.file->guarded)
		dup3(d->wake_event, a->container.file->fd, O_CLOEXEC);
	return true;
}

void daemon_follow(struct daemon *d)
{
	const struct archive *a = d->volume.archive;
	struct arfs_error err;
	struct stat now;

	/* With the archive gone there is nothing to follow, and what is shown stays readable. */
	if (a->journal.begun ||
	    fstatat(a->site.folder, a->site.name, &now, AT_SYMLINK_NOFOLLOW) < 0 ||
	    !is_behind(d, &now) ||
	    (same_version(&now, &d->unfollowable) &&
	     same_time(now.st_ctim, d->unfollowable.st_ctim)))
		return;
	int rc = daemon_reload(d, &err);

	if (rc < 0 && rc != -EBUSY && rc != -ESTALE) {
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

void daemon_close_retired(struct daemon *d)
{
	daemon_lock(d);
	struct retired old = lease_take_retired(d->volume.archive);
	double grace = d->detached ? LATE_OPENER_SECONDS : 0;

	daemon_unlock(d);
	retired_close(&old, grace);
}
