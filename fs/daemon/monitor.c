#include "fs/daemon/monitor.h"

#include "core/base/io.h"
#include "fs/daemon/process.h"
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

/* For what raises no event, such as a change on a network filesystem. */
#define TICK_SECONDS 1.0
/* A mount with no copy ends the daemon by itself, a moment after it leaves the table. */
#define OWN_END_SECONDS 0.05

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
	*m = (struct monitor){ .directory_events = -1 };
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
	free(m->sidecar_name);
}

/* Each change is reported once. */
static bool poll_table(const struct monitor *m)
{
	return poll(&(struct pollfd){ m->mount_table, POLLPRI, 0 }, 1, 0) > 0;
}

void monitor_note_mounted(struct monitor *m)
{
	poll_table(m);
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
		if ((e->mask & (IN_DELETE | IN_MOVED_FROM)) &&
		    strcmp(e->name, m->sidecar_name) == 0)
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
	m->sidecar_name = xstrdup(arfs_sidecar_name(a));
	/* Without these events the tick does the work, only later. */
	m->directory_events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	if (inotify_add_watch(m->directory_events, io_fd_path(arfs_directory(a)).text,
	                      IN_CLOSE_WRITE | IN_MOVE | IN_CREATE | IN_DELETE | IN_ATTRIB) < 0)
		close_fd(&m->directory_events);
	daemon_unlock(d);
}

static bool watches_table(const struct daemon *d)
{
	return !d->detached && (arfs_has_journal(archive_of(d)) || d->unmounter);
}

/* The device outlives the mount while an unmount waits at the gate, after `umount -l`, and while
 * another namespace has a copy.  To the user the mount has gone.  The table changes with every
 * other mount too, and one look at our own directory is much cheaper than reading it. */
static bool has_just_been_detached(struct monitor *m, struct daemon *d)
{
	const dev_t device = d->overmount.device;

	if (!watches_table(d) || !(poll_table(m) || m->table_changed))
		return false;
	m->table_changed = false;
	daemon_unlock(d);
	const bool is_gone =
	        loop_is_unmounted(&d->loop) ||
	        (mounts_device_at(d->settings->point) != device && mounts_lack_device(device));

	daemon_lock(d);
	return is_gone;
}

/* An unmount does not wait for the release of a file, which may be what stores it. */
static void take_in_releases(struct daemon *d)
{
	if (!d->open_writers)
		return;
	daemon_unlock_write(d);
	loop_drain(&d->loop);
	daemon_lock_to_commit(d);
}

static void commit_detached(struct daemon *d)
{
	struct arfs_error logged;

	take_in_releases(d);
	d->detached = true;
	if (!d->read_only && arfs_has_journal(archive_of(d)))
		d->unseen_conflict =
		        daemon_commit(d, d->open_writers ? 0 : COMMIT_LAST, &logged) == -ESTALE;
}

/* A sandbox that starts while the archive is mounted gets a copy of the mount, which outlives the
 * unmount and would keep the archive locked.  After umount.arfs the daemon does not wait for it. */
static void poll_mount_table(struct monitor *m, struct daemon *d)
{
	if (!has_just_been_detached(m, d))
		return;
	commit_detached(d);
	if (d->unmounter > 0 && (kill(d->unmounter, 0) == 0 || errno != ESRCH))
		m->give_up_at = io_now() + OWN_END_SECONDS;
}

static void poll_archive(struct daemon *d)
{
	arfs_admit_writer(archive_of(d));
	arfs_poll_racy(archive_of(d));
	daemon_reload_if_changed(d);
	/* A file that has lost its name would not outlast a crash. */
	if (arfs_has_journal(archive_of(d)) && arfs_is_modified_externally(archive_of(d)))
		arfs_take_snapshot(archive_of(d));
}

/* When the main thread must wake if no event comes. */
static double time_of_next_round(const struct monitor *m, struct daemon *d)
{
	const struct arfs *a = archive_of(d);
	const double at = m->give_up_at > 0 ? m->give_up_at : hold_next_event(d);
	const double tick = io_now() + TICK_SECONDS;
	const bool ticks = m->directory_events < 0 || arfs_needs_polling(a) ||
	                   (!arfs_has_journal(a) && d->reload_is_due);

	return ticks && tick < at ? tick : at;
}

/* What the next sleep waits for, besides signals and the directory. */
struct agenda {
	double due;
	int mount_table, write_events; /* or -1 */
};

/* Returns false if the daemon is to end.  The mount table comes first: after an unmount, the next
 * command is on its way. */
static bool run_round(struct monitor *m, struct daemon *d, struct agenda *next)
{
	daemon_lock_to_commit(d);
	poll_mount_table(m, d);
	if (!loop_is_unmounted(&d->loop)) {
		poll_archive(d);
		hold_prepare_if_due(d);
		/* An unmount may have come to the gate meanwhile, which is about to open. */
		poll_mount_table(m, d);
	}
	hold_update(d);
	/* Nothing holds the next unmount, so the rename has to be quicker than the next command. */
	process_set_urgent(d->hold.is_ready && arfs_has_journal(archive_of(d)));
	d->next_round = time_of_next_round(m, d);
	d->watches_table = watches_table(d);
	*next = (struct agenda){
		.due = d->next_round,
		.mount_table = d->watches_table ? m->mount_table : -1,
		.write_events = arfs_is_watched(archive_of(d)) ? d->write_events : -1,
	};
	AUTO_CLOSE int replaced = arfs_take_replaced_file(archive_of(d));

	daemon_unlock_write(d);
	if (loop_is_unmounted(&d->loop))
		return false;
	invalidations_send(&d->invalidations, fuse_session_fd(d->session));
	return m->give_up_at <= 0 || io_now() < m->give_up_at;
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
	eventfd_t ignored;

	for (double seconds; (seconds = agenda->due - io_now()) > 0;) {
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
	}
	return NO_NEWS;
}

enum vfs_ending monitor_run(struct monitor *m, struct daemon *d)
{
	struct agenda agenda;

	watch_directory(m, d);
	while (run_round(m, d, &agenda))
		if (await_news(m, d, &agenda) == TOLD_TO_END || loop_is_unmounted(&d->loop))
			break;
	d->is_ending = true;
	return loop_is_unmounted(&d->loop) ? VFS_UNMOUNTED : VFS_INTERRUPTED;
}
