#include "fs/daemon/daemon.h"

#include "core/base/io.h"
#include "core/base/stat.h"
#include "core/vfs/dir.h"
#include "fs/daemon/log.h"
#include "fs/daemon/process.h"

#include <assert.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
	INTERRUPT_POLL_MICROSECONDS = 20000
};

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

static void take_write_lock_to_edit(struct daemon *d)
{
	d->waiting_editors++;
	take_write_lock(d);
	d->waiting_editors--;
}

void daemon_lock_write(struct daemon *d)
{
	daemon_lock(d);
	take_write_lock_to_edit(d);
}

void daemon_lock_to_commit(struct daemon *d)
{
	daemon_lock(d);
	take_write_lock(d);
}

void daemon_unlock_write(struct daemon *d)
{
	d->has_had_journal |= arfs_has_journal(archive_of(d));
	hold_update(d);
	/* With edits pending, the main thread must see an unmount arrive at the gate. */
	if (hold_next_event(d) < d->next_round ||
	    (!d->watches_table && !d->detached && arfs_has_journal(archive_of(d)))) {
		d->next_round = 0;
		d->watches_table = true;
		eventfd_write(d->wake_event, 1);
	}
	release_write_lock(d);
	daemon_unlock(d);
}

void daemon_lock_current(struct daemon *d)
{
	daemon_lock(d);
	/* Whoever has the write lock may be committing, and a reader must not wait for that.
	 * With edits pending there is no reload. */
	if (daemon_has_writer(d) || arfs_has_journal(archive_of(d)))
		return;
	take_write_lock(d);
	daemon_reload_if_changed(d);
	release_write_lock(d);
}

int daemon_begin_edit(struct daemon *d, struct arfs_error *err)
{
	daemon_lock_write(d);
	hold_note_edit(d);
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

/* The kernel reports any signal, but a shell that is told EINTR for a SIGCHLD takes the directory
 * for empty. */
static bool is_given_up(const struct daemon *d, fuse_req_t req)
{
	return d->is_ending ||
	       (fuse_req_interrupted(req) && process_is_told_to_stop(fuse_req_ctx(req)->pid));
}

/* The main thread prepares, and so cannot answer a writer that breaks the lease meanwhile. */
bool daemon_work_is_cancelled(void *daemon)
{
	struct daemon *d = daemon;
	fuse_req_t decoding_for = d->decoding_for;
	sigset_t pending;

	if (decoding_for)
		return is_given_up(d, decoding_for);
	return d->is_preparing &&
	       (d->waiting_editors || (sigpending(&pending) == 0 && sigismember(&pending, SIGIO)));
}

static int fail_interrupted(struct arfs_error *err)
{
	return arfs_fail(err, EINTR, "it was interrupted while a part of the package was decoded");
}

int daemon_await_decoding(struct daemon *d, fuse_req_t req, struct arfs_error *err)
{
	while (d->decoding_for) {
		if (is_given_up(d, req))
			return fail_interrupted(err);
		loop_step_aside(&d->loop);
		daemon_unlock(d);
		usleep(INTERRUPT_POLL_MICROSECONDS);
		daemon_lock(d);
	}
	return 0;
}

int daemon_decode_part(struct daemon *d, fuse_req_t req, struct inode *directory,
                       struct arfs_error *err)
{
	const struct commit_pause pause = daemon_pause(d);

	if (!dir_needs_loading(directory))
		return 0;
	loop_step_aside(&d->loop);
	if (daemon_await_decoding(d, req, err) < 0)
		return error_result(err);
	take_write_lock_to_edit(d);
	d->decoding_for = req;
	int rc = dir_load(d->vfs, directory, &pause, err);

	d->decoding_for = NULL;
	release_write_lock(d);
	return rc == -ECANCELED ? fail_interrupted(err) : rc;
}

int daemon_finish_edit(struct daemon *d, struct arfs_error *err)
{
	if (d->read_only)
		return 0;
	if (d->settings->commit == COMMIT_EACH_EDIT && arfs_is_edited(archive_of(d)))
		return daemon_commit(d, 0, err);
	if (!d->settings->syncs_edits)
		return 0;
	int rc = arfs_sync(archive_of(d), err);

	if (rc < 0)
		log_error(err);
	return rc;
}

int daemon_commit(struct daemon *d, unsigned flags, struct arfs_error *err)
{
	const struct commit_pause pause = daemon_pause(d);

	assert(daemon_has_writer(d));
	/* The vfs would look through every inode to find that out. */
	if (!d->has_had_journal && !arfs_has_journal(archive_of(d)) && !(flags & COMMIT_REPAIR))
		return 0;
	loop_step_aside(&d->loop);
	int rc = vfs_commit(d->vfs, flags, &pause, err);

	d->progress = NO_PROGRESS;
	d->commit_error.code = 0;
	if (rc < 0) {
		error_prefix(err, "cannot commit");
		d->commit_error = *err;
		log_error(err);
	}
	/* The main thread closes the file that has been replaced. */
	eventfd_write(d->wake_event, 1);
	/* After a conflict, the path holds the other program's archive. */
	if (!d->is_ending)
		daemon_reload_if_changed(d);
	return rc;
}

static int reload_for(struct daemon *d, enum arfs_access access, struct arfs_error *err)
{
	int rc = vfs_reload(d->vfs, access, err);

	if (rc == 0)
		d->loaded_mode = arfs_stat(archive_of(d))->st_mode;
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
