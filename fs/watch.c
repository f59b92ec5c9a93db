#include "fs/watch.h"

#include "core/base/io.h"
#include "core/edit/mounts.h"

#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/signalfd.h>
#include <unistd.h>

/* The event of a close comes a moment before the lease can be had again. */
#define FIRST_RETRY_SECONDS 100e-6
#define RETRY_GROWTH 1.25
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
	*w = (struct watch){ .folder_events = -1 };
	w->signals = signalfd(-1, &handled, SFD_NONBLOCK | SFD_CLOEXEC);
	return w->signals < 0 ? -1 : 0;
}

void watch_close(struct watch *w)
{
	close_fd(&w->signals);
	close_fd(&w->folder_events);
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
	ssize_t size = read(w->folder_events, events, sizeof events);

	for (ssize_t at = 0; at < size;) {
		const struct inotify_event *e = (const void *)(events + at);

		if (!e->len || strcmp(e->name, w->name) == 0)
			return true;
		at += (ssize_t)(sizeof *e + e->len);
	}
	return false;
}

static void watch_folder(struct watch *w, struct daemon *d)
{
	daemon_lock(d);
	const struct site *site = &d->volume.archive->site;

	w->name = xstrdup(site->name);
	/* Without these events the tick does the work, only later. */
	w->folder_events = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	inotify_add_watch(w->folder_events, io_fd_path(site->folder).text,
	                  IN_CLOSE | IN_MOVE | IN_DELETE | IN_ATTRIB);
	daemon_unlock(d);
}

/* After `umount -l`, or with a copy of the mount in another namespace, the device stays alive,
 * though to the user the mount has gone.  Returns true the first time that it finds so. */
static bool finds_detached(struct watch *w, struct daemon *d, bool at_once)
{
	if (d->detached || !d->volume.archive->journal.begun ||
	    (!at_once && io_now() - w->table_read_at < TICK_SECONDS))
		return false;
	w->table_read_at = io_now();
	d->detached = mounts_lack_device(d->cover.device);
	return d->detached;
}

static void commit_unasked(struct watch *w, struct daemon *d)
{
	struct arfs_error logged;

	urgency_set(&w->urgency, false);
	if (!d->read_only)
		(void)!daemon_commit(d, 0, &logged);
}

static void let_opener_in(struct watch *w, struct daemon *d)
{
	struct archive *a = d->volume.archive;

	urgency_set(&w->urgency, false);
	lease_save(a);
	if (loop_is_unmounted(&d->loop))
		return;
	/* First, since the opener that we wake may well take our place on the processor. */
	urgency_set(&w->urgency, true);
	lease_yield(a);
}

static void tend_lease(struct watch *w, struct daemon *d, bool broken)
{
	struct stat opened = d->volume.archive->site.st;

	if (finds_detached(w, d, broken) ||
	    (broken && (d->detached || d->settings->commit == COMMIT_ON_OPEN)))
		commit_unasked(w, d);
	struct archive *a = d->volume.archive;

	/* An opener of a file that the commit has just made waits for the next round. */
	if (broken && same_file(&opened, &a->site.st) && lease_is_broken(a))
		let_opener_in(w, d);
	urgency_set(&w->urgency, !lease_retake(a));
}

static void tend_archive(struct daemon *d)
{
	struct archive *a = d->volume.archive;

	lease_review(a);
	/* A file that has lost its name would not outlast a crash. */
	if (a->journal.begun && archive_is_overtaken(a))
		lease_save(a);
	daemon_follow(d);
}

/* Returns false once the mount has gone. */
static bool tend(struct watch *w, struct daemon *d)
{
	daemon_lock_edit(d);
	lease_retake(d->volume.archive);
	/* In this order: an opener that came after the unmount must not be let through. */
	bool broken = lease_is_broken(d->volume.archive);
	bool mounted = !loop_is_unmounted(&d->loop);

	if (mounted) {
		tend_lease(w, d, broken);
		tend_archive(d);
	}
	d->lease_missing = lease_is_missing(d->volume.archive);
	daemon_unlock_edit(d);
	if (mounted) {
		daemon_close_retired(d);
		daemon_notify_kernel(d);
	}
	return mounted;
}

enum news {
	NO_NEWS,
	NEWS,
	TOLD_TO_END,
};

static enum news await_news(const struct watch *w, const struct daemon *d, double seconds)
{
	struct pollfd waits[] = {
		{ w->folder_events, POLLIN, 0 },
		{ w->signals, POLLIN, 0 },
		{ d->wake_event, POLLIN, 0 },
	};
	double due = io_now() + seconds;
	eventfd_t ignored;

	while (seconds > 0) {
		time_t whole = (time_t)seconds;
		struct timespec timeout = { whole, (long)((seconds - (double)whole) * 1e9) };

		ppoll(waits, COUNT_OF(waits), &timeout, NULL);
		if (waits[1].revents && is_told_to_end(w))
			return TOLD_TO_END;
		if (waits[2].revents)
			eventfd_read(d->wake_event, &ignored);
		if ((waits[0].revents && concerns_archive(w)) || waits[1].revents ||
		    waits[2].revents)
			return NEWS;
		seconds = due - io_now();
	}
	return NO_NEWS;
}

bool watch_run(struct watch *w, struct daemon *d)
{
	double retry = FIRST_RETRY_SECONDS;
	enum news news = NO_NEWS;

	watch_folder(w, d);
	while (news != TOLD_TO_END && tend(w, d)) {
		if (news == NEWS)
			retry = FIRST_RETRY_SECONDS;
		else if (retry < TICK_SECONDS)
			retry *= RETRY_GROWTH;
		news = await_news(w, d, w->urgency.raised ? retry : TICK_SECONDS);
	}
	urgency_set(&w->urgency, false);
	return loop_is_unmounted(&d->loop);
}
