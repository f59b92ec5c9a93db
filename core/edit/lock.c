#include "core/edit/lock.h"

#include "core/base/io.h"
#include "core/edit/mounts.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

/* The mark is a read lock on a byte that no file has. */
#define MARK_AT ((off_t)1 << 62)
/* How long a daemon may take to notice that its mount has gone. */
#define MARK_GRACE_SECONDS 3.0

enum {
	FIRST_RETRY_MICROSECONDS = 100,
	LAST_RETRY_MICROSECONDS = 10000,
};

static struct flock mark(short type)
{
	return (struct flock){ .l_type = type, .l_start = MARK_AT, .l_len = 1 };
}

void lock_mark(int fd, bool mounted)
{
	struct flock range = mark(mounted ? F_RDLCK : F_UNLCK);

	if (fd >= 0)
		fcntl(fd, F_OFD_SETLK, &range);
}

static bool is_marked(int fd)
{
	struct flock range = mark(F_WRLCK);

	return fcntl(fd, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

static int refuse_if_mounted(const char *archive_path, struct arfs_error *err)
{
	struct mount_info mount;

	if (!mounts_find_writer(archive_path, &mount))
		return 0;
	int rc = arfs_fail(err, EBUSY, "it is already mounted writable on %s", mount.point);

	mount_info_free(&mount);
	return rc;
}

int lock_take(int fd, const char *archive_path, bool wait, struct arfs_error *err)
{
	double unmarked_at = io_now();
	useconds_t pause = FIRST_RETRY_MICROSECONDS;

	/* A filesystem without locks fails in other ways; the check at commit still stands. */
	while (flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
		if (!wait)
			return arfs_fail(err, EBUSY, "another program is writing it");
		if (!is_marked(fd))
			unmarked_at = io_now();
		else if (refuse_if_mounted(archive_path, err) < 0)
			return error_result(err);
		if (io_now() - unmarked_at > MARK_GRACE_SECONDS)
			return arfs_fail(err, EBUSY,
			                 "it is already mounted writable: under another name, in "
			                 "another namespace, or lazily unmounted and still in use");
		usleep(pause);
		pause += pause < LAST_RETRY_MICROSECONDS ? pause / 4 : 0;
	}
	return 0;
}

bool lock_is_held(int fd)
{
	if (flock(fd, LOCK_SH | LOCK_NB) < 0)
		return errno == EWOULDBLOCK;
	flock(fd, LOCK_UN);
	return false;
}
