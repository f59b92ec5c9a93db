#include "core/disk/lock.h"

#include "core/base/io.h"
#include "core/base/memory.h"
#include "core/disk/process.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* Both are read locks, which need no descriptor open for writing.  They lie apart, since the kernel
 * merges neighbours. */
#define MARK_AT ((off_t)1 << 62)
#define WRITER_AT (MARK_AT + 2)
/* How long a daemon may take to notice that its mount has gone. */
#define MARK_GRACE_SECONDS 3.0

enum {
	FIRST_RETRY_MICROSECONDS = 100,
	LAST_RETRY_MICROSECONDS = 10000,
};

static find_mount_fn *mount_finder;

void lock_set_find_mount(find_mount_fn *find_mount)
{
	mount_finder = find_mount;
}

char *lock_find_mount(const char *archive_path)
{
	return mount_finder ? mount_finder(archive_path) : NULL;
}

static int set_byte(int fd, off_t at, short type)
{
	return fcntl(fd, F_OFD_SETLK, &(struct flock){ .l_type = type, .l_start = at, .l_len = 1 });
}

/* Another program's lock on the whole file covers the byte too, and is no concern of ours. */
static bool another_holds_byte(int fd, off_t at)
{
	struct flock range = { .l_type = F_WRLCK, .l_start = at, .l_len = 1 };

	return fcntl(fd, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK &&
	       range.l_start == at;
}

void lock_mark(int fd, bool mounted)
{
	struct stat st;

	if (fd < 0)
		return;
	set_byte(fd, MARK_AT, mounted ? F_RDLCK : F_UNLCK);
	if (set_byte(fd, WRITER_AT, F_RDLCK) < 0)
		return;
	if (mounted && fstat(fd, &st) == 0 && S_ISREG(st.st_mode))
		flock(fd, LOCK_UN);
}

/* Read locks do not exclude each other, so each writer sets its own and then looks for another's.
 * A filesystem without locks lets everybody in; the check at commit still stands. */
static bool try_lock(int fd, bool caller_has_flock)
{
	if (flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK && !caller_has_flock)
		return false;
	if (!another_holds_byte(fd, WRITER_AT)) {
		set_byte(fd, WRITER_AT, F_RDLCK);
		if (!another_holds_byte(fd, WRITER_AT))
			return true;
		set_byte(fd, WRITER_AT, F_UNLCK);
	}
	flock(fd, LOCK_UN);
	return false;
}

int lock_take(int fd, const char *archive_path, bool wait, struct arfs_error *err)
{
	if (try_lock(fd, false))
		return 0;
	const bool caller_has_flock = process_caller_has_flock(fd);
	double unmarked_at = io_now();
	useconds_t pause = FIRST_RETRY_MICROSECONDS;

	while (!try_lock(fd, caller_has_flock)) {
		if (!wait)
			return arfs_fail(
			        err, EBUSY,
			        "another program is writing it: try again when it has finished");
		bool marked = another_holds_byte(fd, MARK_AT);
		AUTO_FREE char *point = marked ? lock_find_mount(archive_path) : NULL;

		if (point)
			return arfs_fail(err, EBUSY,
			                 "it is already mounted writable on %s: edit it there, "
			                 "unmount that, or mount with -o ro",
			                 point);
		if (!marked)
			unmarked_at = io_now();
		if (io_now() - unmarked_at > MARK_GRACE_SECONDS)
			return arfs_fail(err, EBUSY,
			                 "it is already mounted writable: under another name, in "
			                 "another namespace, or lazily unmounted and still in use");
		usleep(pause);
		if (pause < LAST_RETRY_MICROSECONDS)
			pause += pause / 4;
	}
	return 0;
}

bool lock_is_held(int fd)
{
	if (another_holds_byte(fd, WRITER_AT))
		return true;
	/* The first release has only flock(), which cannot be tested without being taken. */
	if (flock(fd, LOCK_SH | LOCK_NB) < 0)
		return errno == EWOULDBLOCK;
	flock(fd, LOCK_UN);
	return false;
}
