#include "fs/watch.h"

#include "core/base/io.h"

#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/signalfd.h>
#include <unistd.h>

/* The event of a close comes a moment before the lease can be had again. */
#define FIRST_RETRY_SECONDS 100e-6
/* For what raises no event: network filesystems, and writes through another hard link. */
#define TICK_SECONDS 1.0

int watch_init(struct watch *w)
{
	static const int endings[] = { SIGTERM, SIGINT, SIGHUP };
	sigset_t handled;

	sigemptyset(&handled);
	sigaddset(&handled, SIGIO);
	for (size_t i = 0; i < COUNT_OF(endings); i++)
		sigaddset(&handled, endings[i]);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sigprocmask(SIG_BLOCK, &handled, NULL);
	w->folder_events = -1;
	w->signals = signalfd(-1, &handled, SFD_NONBLOCK | SFD_CLOEXEC);
	return w->signals < 0 ? -1 : 0;
}

void watch_close(struct watch *w)
{
	close_fd(&w->signals);
	close_fd(&w->folder_events);
}

static bool is_told_to_end(const struct watch *w)
{
	struct signalfd_siginfo info;

	while (read(w->signals, &info, sizeof info) == sizeof info)
		if (info.ssi_signo != SIGIO)
			return true;
	return false;
}

static bool concerns_archive(const struct watch *w, const char *name)
{
	_Alignas(struct inotify_event) char events[16 * 1024];
	ssize_t size = read(w->folder_events, events, sizeof events);

	for (ssize_t at = 0; at < size;) {
		const struct inotify_event *e = (const void *)(events + at);

		if (!e->len || strcmp(e->name, name) == 0)
			return true;
		at += (ssize_t)(sizeof *e + e->len);
	}
	return false;
}

static void answer_lease_break(struct daemon *d)
{
	struct arfs_error ignored;

	if (d->settings->commit == COMMIT_ON_OPEN && !d->read_only)
		(void)!daemon_commit(d, 0, &ignored);
	if (lease_is_broken(d->volume.archive))
		lease_yield(d->volume.archive);
}

enum verdict {
	AT_REST,
	RETRY_SOON,
	UNMOUNTED,
};

static enum verdict tend(struct daemon *d)
{
	enum verdict verdict = AT_REST;

	daemon_lock_edit(d);
	struct archive *a = d->volume.archive;
	/* In this order: an opener that came after the unmount must not be let through. */
	bool broken = lease_is_broken(a);

	if (loop_is_unmounted(&d->loop)) {
		lease_retake(a);
		verdict = UNMOUNTED;
	} else if (broken) {
		answer_lease_break(d);
		verdict = RETRY_SOON;
	} else {
		verdict = lease_retake(a) ? AT_REST : RETRY_SOON;
		/* A file that has lost its name would not outlast a crash. */
		if (a->journal.begun && archive_is_overtaken(a))
			lease_save(a);
		daemon_follow(d);
	}
	daemon_unlock_edit(d);
	if (verdict != UNMOUNTED) {
		daemon_close_retired(d);
		daemon_notify_kernel(d);
	}
	return verdict;
}

static char *watch_folder(struct watch *w, struct daemon *d)
{
	daemon_lock(d);
	const struct site *site = &d->volume.archive->site;
	char *name = xstrdup(site->name);

	/* Without these events the tick does the work, only later. */
	w->folder_events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	inotify_add_watch(w->folder_events, io_fd_path(site->folder).text,
	                  IN_CLOSE | IN_MOVE | IN_DELETE | IN_ATTRIB);
	daemon_unlock(d);
	return name;
}

bool watch_run(struct watch *w, struct daemon *d)
{
	AUTO_FREE char *name = watch_folder(w, d);
	struct pollfd waits[] = {
		{ w->folder_events, POLLIN, 0 },
		{ w->signals, POLLIN, 0 },
		{ d->wake_event, POLLIN, 0 },
	};
	double retry = FIRST_RETRY_SECONDS, due = 0;
	eventfd_t ignored;

	for (;;) {
		double wait = due > io_now() ? due - io_now() : 0;
		struct timespec timeout = { (time_t)wait,
			                    (long)((wait - (double)(time_t)wait) * 1e9) };

		ppoll(waits, COUNT_OF(waits), wait > 0 ? &timeout : &(struct timespec){ 0 }, NULL);
		if (waits[1].revents && is_told_to_end(w))
			return loop_is_unmounted(&d->loop);
		if (waits[2].revents)
			eventfd_read(d->wake_event, &ignored);
		if ((waits[0].revents && concerns_archive(w, name)) || waits[1].revents ||
		    waits[2].revents)
			retry = FIRST_RETRY_SECONDS;
		else if (io_now() < due)
			continue;
		enum verdict verdict = tend(d);

		if (verdict == UNMOUNTED)
			return true;
		retry = verdict == RETRY_SOON && retry < TICK_SECONDS / 2 ? retry * 1.5
		                                                          : TICK_SECONDS;
		due = io_now() + retry;
	}
}
