#include "core/disk/lease.h"

#include "core/base/io.h"
#include "core/disk/lock.h"
#include "core/disk/waiters.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

enum {
	DEFAULT_BREAK_SECONDS = 45,
	RETRY_MICROSECONDS = 1000,
	WRITER_PATIENCE_SECONDS = 5,
};

static double break_seconds(void)
{
	FILE *setting = fopen("/proc/sys/fs/lease-break-time", "re");
	char text[32] = "";

	if (setting) {
		(void)!fgets(text, sizeof text, setting);
		fclose(setting);
	}
	double seconds = strtod(text, NULL);

	return seconds > 0 ? seconds : DEFAULT_BREAK_SECONDS;
}

/* Once the kernel tires of waiting it lets the opener in.  What we do before letting go takes no
 * longer than what we have done already, so this allows as much again. */
bool lease_still_holds(double intact_at)
{
	return io_now() - intact_at < break_seconds() / 3;
}

bool lease_is_unreliable(const struct lease *l)
{
	return l->held == LEASE_NONE || l->file->baseline.filesystem != FILESYSTEM_LOCAL;
}

static int type_of(enum lease_kind kind)
{
	static const int types[] = {
		[LEASE_NONE] = F_UNLCK, [LEASE_READ] = F_RDLCK, [LEASE_WRITE] = F_WRLCK
	};

	return types[kind];
}

static bool set_lease(struct lease *l, enum lease_kind kind)
{
	/* Left to itself the kernel would signal this thread, which may have ended by then. */
	fcntl(l->file->fd, F_SETOWN, getpid());
	if (fcntl(l->file->fd, F_SETLEASE, type_of(kind)) < 0 && kind != LEASE_NONE)
		return false;
	l->held = kind;
	l->intact_at = io_now();
	l->file->write_leased = kind == LEASE_WRITE;
	return true;
}

bool lease_is_broken(const struct lease *l)
{
	return l->held != LEASE_NONE && fcntl(l->file->fd, F_GETLEASE) != type_of(l->held);
}

bool lease_has_writer(const struct lease *l)
{
	return l->held != LEASE_NONE && fcntl(l->file->fd, F_GETLEASE) == F_UNLCK;
}

void lease_note_intact(struct lease *l)
{
	double now = io_now();

	if (!lease_is_broken(l))
		l->intact_at = now;
}

void lease_note_sleep(struct lease *l, double from, double to)
{
	lease_note_intact(l);
	/* A process that was stopped may have slept through the whole break. */
	if (l->intact_at < to && lease_is_broken(l) && waiters_are_held(l->file->fd))
		l->intact_at += to - (from > l->intact_at ? from : l->intact_at);
}

bool lease_has_kept_writers_out(const struct lease *l)
{
	return !lease_is_unreliable(l) && !l->lapsed &&
	       (!lease_is_broken(l) || lease_still_holds(l->intact_at));
}

/* Moves the lock, and all reading, to a new description of the same file.  No lease is held. */
static bool reopen(struct lease *l, int mode, struct source *reader, bool mounted)
{
	struct arfile *s = l->file;
	AUTO_CLOSE int fd = open(io_fd_path(s->fd).text, mode | O_NONBLOCK | O_CLOEXEC);
	AUTO_CLOSE int second = fd < 0 ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, 0);
	struct stat now;

	if (second < 0)
		return false;
	flock(s->fd, LOCK_UN);
	flock(fd, LOCK_EX | LOCK_NB);
	lock_mark(fd, mounted);
	lock_mark(s->fd, false);
	if (reader)
		source_switch(reader, take_fd(&second));
	close_fd(&s->fd);
	s->fd = take_fd(&fd);
	/* A copy-up on overlayfs can give the file another number. */
	if (fstat(s->fd, &now) == 0) {
		s->st.st_dev = now.st_dev;
		s->st.st_ino = now.st_ino;
	}
	baseline_excuse_close(&s->baseline);
	return true;
}

/* The kernel refuses a read lease while anyone has the file open for writing, ourselves included.
 * A write lease needs such a descriptor for old_inode_update(), and forbids opening one later. */
bool lease_take(struct lease *l, enum lease_kind kind, struct source *reader, bool mounted)
{
	int mode = kind == LEASE_READ ? O_RDONLY : O_RDWR;

	if ((fcntl(l->file->fd, F_GETFL) & O_ACCMODE) != mode) {
		/* A read lease is not given up for a write lease that cannot be had. */
		if (kind == LEASE_WRITE && !set_lease(l, kind))
			return false;
		lease_yield(l);
		if (!reopen(l, mode, reader, mounted))
			return false;
	}
	return set_lease(l, kind);
}

void lease_yield(struct lease *l)
{
	if (l->held != LEASE_NONE)
		set_lease(l, LEASE_NONE);
	l->lapsed = true;
}

void lease_yield_to_writer(struct lease *l)
{
	enum lease_kind kind = l->held;

	lease_yield(l);
	double deadline = io_now() + WRITER_PATIENCE_SECONDS;

	/* The lease can be had again once the writer has closed the file. */
	while (!set_lease(l, kind) && errno == EAGAIN && io_now() < deadline)
		usleep(RETRY_MICROSECONDS);
	lease_yield(l);
}

void lease_release(struct lease *l)
{
	lease_yield(l);
	l->wanted = false;
}
