#include "fs/daemon/monitor.h"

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

int monitor_init(struct monitor *m)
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
	*m = (struct monitor){ .directory_events = -1, .table_changed = true };
	m->mount_table = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);
	m->signals = signalfd(-1, &handled, SFD_NONBLOCK | SFD_CLOEXEC);
	return m->signals < 0 ? -1 : 0;
}

void monitor_close(struct monitor *m)
{
	close_fd(&m->signals);
	close_fd(&m->directory_events);
	close_fd(&m->mount_table);
	free(m->name);
}

enum news {
	NO_NEWS,
	NEWS,
	TOLD_TO_END,
};

/* SIGIO means that somebody waits on our lease.  The other signals end the daemon. */
static enum news read_signals(const struct monitor *m)
{
	struct signalfd_siginfo info;

	while (read(m->signals, &info, sizeof info) == sizeof info)
		if (info.ssi_signo != SIGIO)
			return TOLD_TO_END;
	return NEWS;
}

/* Events about the other files in the archive's directory are no news. */
static enum news read_directory_events(const struct monitor *m)
{
	_Alignas(struct inotify_event) char events[16 * 1024];
	ssize_t size = read(m->directory_events, events, sizeof events);

	for (ssize_t at = 0; at < size;) {
		const struct inotify_event *e = (const void *)(events + at);

		if (!e->len || strcmp(e->name, m->name) == 0)
			return NEWS;
		at += (ssize_t)(sizeof *e + e->len);
	}
	return NO_NEWS;
}

static void watch_directory(struct monitor *m, struct daemon *d)
{
	daemon_lock(d);
	const struct arfs *a = archive_of(d);

	m->name = xstrdup(arfs_name(a));
	/* Without these events the tick does the work, only later. */
	m->directory_events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	if (inotify_add_watch(m->directory_events, io_fd_path(arfs_directory(a)).text,
	                      IN_CLOSE | IN_MOVE | IN_CREATE | IN_DELETE | IN_ATTRIB) < 0)
		close_fd(&m->directory_events);
	daemon_unlock(d);
}

enum attachment {
	UNCHANGED,
	JUST_DETACHED,
};

/* The device outlives the mount while an unmount waits at the gate, after `umount -l`, and while
 * another namespace has a copy.  To the user the mount has gone. */
static enum attachment poll_mount_table(struct monitor *m, struct daemon *d)
{
	m->table_changed |= poll(&(struct pollfd){ m->mount_table, POLLPRI, 0 }, 1, 0) > 0;
	if (d->detached || !arfs_has_journal(archive_of(d)) || !m->table_changed)
		return UNCHANGED;
	m->table_changed = false;
	return mounts_lack_device(d->overmount.device) ? JUST_DETACHED : UNCHANGED;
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
	daemon_unlock_write(d);
	/* An unmount does not wait for the release of a file, which may be what stores it. */
	loop_drain(&d->loop);
	daemon_lock_write(d);
	commit_unasked(d);
	d->unseen_conflict = !d->read_only && d->commit_error.code == ESTALE;
	gate_open(&d->gate);
	if (!was_shut || !arfs_will_update_old_inode(archive_of(d)) ||
	    d->settings->commit == COMMIT_ON_OPEN)
		return;
	daemon_unlock(d);
	bool was_held = loop_await_unmount(&d->loop, LATE_OPENER_SECONDS);

	daemon_lock(d);
	/* Whoever waits came before the unmount had returned, and may have the old file as it is.
	 */
	if (was_held)
		arfs_keep_old_inode(archive_of(d));
}

/* After an unmount the opener waits for the last commit instead. */
static void let_opener_in(struct daemon *d)
{
	struct arfs *a = archive_of(d);

	arfs_take_snapshot(a);
	if (!loop_is_unmounted(&d->loop))
		arfs_yield(a);
}

/* `broken` says that another program waits on our lease. */
static void poll_gate(struct monitor *m, struct daemon *d, bool broken)
{
	if (broken)
		m->lease_broken_at = io_now();
	/* Set first, so that no request can come unseen between the look and the sleep. */
	d->loop.report_next = true;
	d->idle = arfs_has_journal(archive_of(d)) && !broken &&
	          io_now() - d->loop.last_request >= IDLE_SECONDS &&
	          io_now() - m->lease_broken_at >= IDLE_SECONDS;
	if (!d->idle)
		d->loop.report_next = false;
	daemon_guard_edits(d);
}

static void poll_lease(struct monitor *m, struct daemon *d, bool broken)
{
	struct stat opened = *arfs_stat(archive_of(d));

	if (poll_mount_table(m, d) == JUST_DETACHED)
		commit_detached(d);
	else if (broken && (d->detached || d->settings->commit == COMMIT_ON_OPEN))
		commit_unasked(d);
	poll_gate(m, d, broken);
	struct arfs *a = archive_of(d);

	/* An opener of a file that the commit has just made waits for the next round. */
	if (broken && same_file(&opened, arfs_stat(a)) && arfs_has_opener(a))
		let_opener_in(d);
	daemon_update_lease(d);
}

static void poll_archive(struct daemon *d)
{
	struct arfs *a = archive_of(d);

	arfs_poll_racy(a);
	daemon_reload_if_changed(d);
	a = archive_of(d);
	/* A file that has lost its name would not outlast a crash. */
	if (arfs_has_journal(a) && arfs_is_modified_externally(a))
		arfs_take_snapshot(a);
}

static double sooner(double a, double b)
{
	return a < b ? a : b;
}

/* How long the main thread may sleep if no event comes. */
static double time_to_next_round(const struct monitor *m, struct daemon *d)
{
	const struct arfs *a = archive_of(d);
	double seconds = INFINITY, now = io_now(), active = d->loop.last_request;

	if (m->directory_events < 0 || arfs_needs_polling(a) ||
	    (!arfs_has_journal(a) && d->reload_is_due))
		seconds = TICK_SECONDS;
	if (arfs_lacks_lease(a) && m->retry_seconds < TICK_SECONDS)
		seconds = sooner(seconds, m->retry_seconds);
	if (active < m->lease_broken_at)
		active = m->lease_broken_at;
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

enum round_result {
	STILL_MOUNTED,
	UNMOUNTED,
};

static enum round_result run_round(struct monitor *m, struct daemon *d, struct agenda *next)
{
	daemon_lock_write(d);
	arfs_note_sleep(archive_of(d), m->slept_at, m->woke_at);
	/* In this order: an opener that came after the unmount must not be let through. */
	bool broken = arfs_has_opener(archive_of(d));
	bool mounted = !loop_is_unmounted(&d->loop);

	if (mounted) {
		poll_lease(m, d, broken);
		poll_archive(d);
	}
	const struct arfs *a = archive_of(d);

	d->lease_missing = arfs_lacks_lease(a);
	d->pending = arfs_has_journal(a);
	*next = (struct agenda){
		.seconds = time_to_next_round(m, d),
		.mount_table = d->pending && !d->detached ? m->mount_table : -1,
		.write_events = arfs_is_watched(a) ? d->write_events : -1,
	};
	daemon_unlock_write(d);
	if (!mounted || loop_is_unmounted(&d->loop))
		return UNMOUNTED;
	daemon_close_old_inode(d);
	invalidations_send(&d->invalidations, fuse_session_fd(d->session));
	return STILL_MOUNTED;
}

static void wait_for_events(struct pollfd *waits, size_t count, double seconds)
{
	if (isinf(seconds)) {
		ppoll(waits, count, NULL, NULL);
		return;
	}
	struct timespec timeout = { .tv_sec = (time_t)seconds };

	timeout.tv_nsec = (long)((seconds - (double)timeout.tv_sec) * 1e9);
	ppoll(waits, count, &timeout, NULL);
}

static enum news await_news(struct monitor *m, const struct daemon *d, const struct agenda *agenda)
{
	enum {
		DIRECTORY,
		SIGNALS,
		WAKE,
		TABLE,
		WRITES
	};
	struct pollfd waits[] = {
		[DIRECTORY] = { m->directory_events, POLLIN, 0 },
		[SIGNALS] = { m->signals, POLLIN, 0 },
		[WAKE] = { d->wake_event, POLLIN, 0 },
		[TABLE] = { agenda->mount_table, POLLPRI, 0 },
		[WRITES] = { agenda->write_events, POLLIN, 0 },
	};
	double seconds = agenda->seconds, due = io_now() + seconds;
	eventfd_t ignored;

	while (seconds > 0) {
		enum news news = NO_NEWS;

		wait_for_events(waits, COUNT_OF(waits), seconds);
		m->table_changed |= waits[TABLE].revents != 0;
		if (waits[WAKE].revents)
			eventfd_read(d->wake_event, &ignored);
		if (waits[DIRECTORY].revents)
			news = read_directory_events(m);
		if (waits[WAKE].revents || waits[TABLE].revents || waits[WRITES].revents)
			news = NEWS;
		if (waits[SIGNALS].revents)
			news = read_signals(m);
		if (news != NO_NEWS)
			return news;
		seconds = due - io_now();
	}
	return NO_NEWS;
}

enum vfs_ending monitor_run(struct monitor *m, struct daemon *d)
{
	enum news news = NEWS;
	struct agenda agenda;

	watch_directory(m, d);
	while (news != TOLD_TO_END) {
		if (news == NEWS)
			m->retry_seconds = FIRST_RETRY_SECONDS;
		else if (m->retry_seconds < TICK_SECONDS)
			m->retry_seconds *= RETRY_GROWTH;
		if (run_round(m, d, &agenda) == UNMOUNTED)
			break;
		m->slept_at = io_now();
		news = await_news(m, d, &agenda);
		m->woke_at = io_now();
	}
	return loop_is_unmounted(&d->loop) ? VFS_UNMOUNTED : VFS_INTERRUPTED;
}
