#include "fs/daemon/watch.h"

#include "core/base/io.h"
#include "fs/host/mounts.h"

#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/signalfd.h>
#include <unistd.h>

/* The event of a close comes a moment before the lease can be had again. */
#define FIRST_RETRY_SECONDS 100e-6
#define RETRY_GROWTH 2
/* For what raises no event, such as a change on a network filesystem. */
#define TICK_SECONDS 1.0
/* A shut gate keeps the machine from suspending, so it opens after this long without a request. */
#define IDLE_SECONDS 30.0

int watch_init(struct watch *w)
{
	static const int endings[] = { SIGTERM, SIGINT };
	struct sigaction hangup;
	sigset_t handled;

	sigemptyset(&handled);
	sigaddset(&handled, SIGIO);
	for (size_t i = 0; i < COUNT_OF(endings); i++)
		sigaddset(&handled, endings[i]);
	/* nohup has it ignored. */
	if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN)
		sigaddset(&handled, SIGHUP);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sigprocmask(SIG_BLOCK, &handled, NULL);
	*w = (struct watch){ .directory_events = -1, .table_changed = true };
	w->mount_table = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
	w->signals = signalfd(-1, &handled, SFD_NONBLOCK | SFD_CLOEXEC);
	return w->signals < 0 ? -1 : 0;
}

void watch_close(struct watch *w)
{
	close_fd(&w->signals);
	close_fd(&w->directory_events);
	close_fd(&w->mount_table);
	free(w->name);
}

static bool is_told_to_end(const struct watch *w)
{
	struct signalfd_siginfo info;

	while (read(w->signals, &info, sizeof info) == sizeof info)
		if (info.ssi_signo != SIGIO)
			return true;
	return false;
}

static bool concerns_archive(const struct watch *w)
{
	_Alignas(struct inotify_event) char events[16 * 1024];
	ssize_t size = read(w->directory_events, events, sizeof events);

	for (ssize_t at = 0; at < size;) {
		const struct inotify_event *e = (const void *)(events + at);

		if (!e->len || strcmp(e->name, w->name) == 0)
			return true;
		at += (ssize_t)(sizeof *e + e->len);
	}
	return false;
}

static void watch_directory(struct watch *w, struct daemon *d)
{
	daemon_lock(d);
	const struct arfs *a = d->vfs.archive;

	w->name = xstrdup(arfs_name(a));
	/* Without these events the tick does the work, only later. */
	w->directory_events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	if (inotify_add_watch(w->directory_events, io_fd_path(arfs_directory(a)).text,
	                      IN_CLOSE | IN_MOVE | IN_CREATE | IN_DELETE | IN_ATTRIB) < 0)
		close_fd(&w->directory_events);
	daemon_unlock(d);
}

/* The device outlives the mount while an unmount waits at the gate, after `umount -l`, and while
 * another namespace has a copy.  To the user the mount has gone. */
static bool has_just_detached(struct watch *w, struct daemon *d)
{
	w->table_changed |= poll(&(struct pollfd){ w->mount_table, POLLPRI, 0 }, 1, 0) > 0;
	if (d->detached || !arfs_has_journal(d->vfs.archive) || !w->table_changed)
		return false;
	w->table_changed = false;
	return mounts_lack_device(d->overmount.device);
}

static void commit_unasked(struct daemon *d)
{
	struct arfs_error logged;

	if (!d->read_only)
		(void)!daemon_commit(d, 0, &logged);
}

static void commit_detached(struct daemon *d)
{
	bool was_shut = gate_is_shut(&d->gate);

	/* The unmount may have passed the gate by, and then only a write lease holds readers back.
	 */
	d->detached = true;
	daemon_unlock_edit(d);
	/* An unmount does not wait for the release of a file, which may be what stores it. */
	loop_drain(&d->loop);
	daemon_lock_edit(d);
	commit_unasked(d);
	d->unseen_conflict = !d->read_only && d->commit_error.code == ESTALE;
	gate_open(&d->gate);
	if (!was_shut || !arfs_will_update_old_inode(d->vfs.archive) ||
	    d->settings->commit == COMMIT_ON_OPEN)
		return;
	daemon_unlock(d);
	bool was_held = loop_await_unmount(&d->loop, LATE_OPENER_SECONDS);

	daemon_lock(d);
	/* Whoever waits came before the unmount had returned, and may have the old file as it is.
	 */
	if (was_held)
		arfs_keep_old_inode(d->vfs.archive);
}

static void let_opener_in(struct daemon *d)
{
	struct arfs *a = d->vfs.archive;

	arfs_take_snapshot(a);
	if (!loop_is_unmounted(&d->loop))
		arfs_yield(a);
}

static void tend_gate(struct watch *w, struct daemon *d, bool broken)
{
	if (broken)
		w->lease_broken_at = io_now();
	/* Set first, so that no request can come unseen between the look and the sleep. */
	d->loop.report_next = true;
	d->idle = arfs_has_journal(d->vfs.archive) && !broken &&
	          io_now() - d->loop.last_request >= IDLE_SECONDS &&
	          io_now() - w->lease_broken_at >= IDLE_SECONDS;
	if (!d->idle)
		d->loop.report_next = false;
	daemon_guard_edits(d);
}

static void tend_lease(struct watch *w, struct daemon *d, bool broken)
{
	struct stat opened = *arfs_stat(d->vfs.archive);

	if (has_just_detached(w, d))
		commit_detached(d);
	else if (broken && (d->detached || d->settings->commit == COMMIT_ON_OPEN))
		commit_unasked(d);
	tend_gate(w, d, broken);
	struct arfs *a = d->vfs.archive;

	/* An opener of a file that the commit has just made waits for the next round. */
	if (broken && same_file(&opened, arfs_stat(a)) && arfs_has_opener(a))
		let_opener_in(d);
	daemon_update_lease(d);
}

static void tend_archive(struct daemon *d)
{
	struct arfs *a = d->vfs.archive;

	arfs_poll_racy(a);
	daemon_follow(d);
	a = d->vfs.archive;
	/* A file that has lost its name would not outlast a crash. */
	if (arfs_has_journal(a) && arfs_is_modified_externally(a))
		arfs_take_snapshot(a);
}

static double sooner(double a, double b)
{
	return a < b ? a : b;
}

/* How long the main thread may sleep if no event comes. */
static double time_to_next_round(const struct watch *w, struct daemon *d)
{
	const struct arfs *a = d->vfs.archive;
	double seconds = INFINITY, now = io_now(), active = d->loop.last_request;

	if (w->directory_events < 0 || arfs_needs_polling(a) ||
	    (!arfs_has_journal(a) && d->reload_is_due))
		seconds = TICK_SECONDS;
	if (arfs_lacks_lease(a) && w->retry_seconds < TICK_SECONDS)
		seconds = sooner(seconds, w->retry_seconds);
	if (active < w->lease_broken_at)
		active = w->lease_broken_at;
	if (gate_is_shut(&d->gate))
		seconds = sooner(seconds, active + IDLE_SECONDS - now);
	if (d->remount_until > now)
		seconds = sooner(seconds, d->remount_until - now);
	return seconds;
}

/* What the next sleep waits for, besides signals and the directory. */
struct agenda {
	double seconds;
	int mount_table, write_events; /* or -1 */
};

/* Returns false once the mount has gone. */
static bool tend(struct watch *w, struct daemon *d, struct agenda *next)
{
	daemon_lock_edit(d);
	arfs_note_sleep(d->vfs.archive, w->slept_at, w->woke_at);
	/* In this order: an opener that came after the unmount must not be let through. */
	bool broken = arfs_has_opener(d->vfs.archive);
	bool mounted = !loop_is_unmounted(&d->loop);

	if (mounted) {
		tend_lease(w, d, broken);
		tend_archive(d);
	}
	const struct arfs *a = d->vfs.archive;

	d->lease_missing = arfs_lacks_lease(a);
	d->pending = arfs_has_journal(a);
	*next = (struct agenda){
		.seconds = time_to_next_round(w, d),
		.mount_table = d->pending && !d->detached ? w->mount_table : -1,
		.write_events = arfs_is_watched(a) ? d->write_events : -1,
	};
	daemon_unlock_edit(d);
	if (!mounted || loop_is_unmounted(&d->loop))
		return false;
	daemon_close_old_inode(d);
	daemon_notify_kernel(d);
	return true;
}

enum news {
	NO_NEWS,
	NEWS,
	TOLD_TO_END,
};

static enum news await_news(struct watch *w, const struct daemon *d, const struct agenda *agenda)
{
	enum {
		DIRECTORY,
		SIGNALS,
		WAKE,
		TABLE,
		WRITES
	};
	struct pollfd waits[] = {
		[DIRECTORY] = { w->directory_events, POLLIN, 0 },
		[SIGNALS] = { w->signals, POLLIN, 0 },
		[WAKE] = { d->wake_event, POLLIN, 0 },
		[TABLE] = { agenda->mount_table, POLLPRI, 0 },
		[WRITES] = { agenda->write_events, POLLIN, 0 },
	};
	double seconds = agenda->seconds, due = io_now() + seconds;
	eventfd_t ignored;

	while (seconds > 0) {
		struct timespec timeout = { 0 };

		if (!isinf(seconds)) {
			timeout.tv_sec = (time_t)seconds;
			timeout.tv_nsec = (long)((seconds - (double)timeout.tv_sec) * 1e9);
		}
		ppoll(waits, COUNT_OF(waits), isinf(seconds) ? NULL : &timeout, NULL);
		w->table_changed |= waits[TABLE].revents != 0;
		if (waits[SIGNALS].revents && is_told_to_end(w))
			return TOLD_TO_END;
		if (waits[WAKE].revents)
			eventfd_read(d->wake_event, &ignored);
		if ((waits[DIRECTORY].revents && concerns_archive(w)) || waits[SIGNALS].revents ||
		    waits[WAKE].revents || waits[TABLE].revents || waits[WRITES].revents)
			return NEWS;
		seconds = due - io_now();
	}
	return NO_NEWS;
}

bool watch_run(struct watch *w, struct daemon *d)
{
	enum news news = NEWS;
	struct agenda agenda;

	watch_directory(w, d);
	while (news != TOLD_TO_END) {
		if (news == NEWS)
			w->retry_seconds = FIRST_RETRY_SECONDS;
		else if (w->retry_seconds < TICK_SECONDS)
			w->retry_seconds *= RETRY_GROWTH;
		if (!tend(w, d, &agenda))
			break;
		w->slept_at = io_now();
		news = await_news(w, d, &agenda);
		w->woke_at = io_now();
	}
	return loop_is_unmounted(&d->loop);
}
