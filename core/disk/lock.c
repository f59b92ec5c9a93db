#include "core/disk/lock.h"

#include "core/base/hash.h"
#include "core/base/io.h"
#include "core/base/memory.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* All are read locks, which need no descriptor open for writing.  They lie apart, since the kernel
 * merges neighbours. */
#define MARK_AT ((off_t)1 << 62)
#define WRITER_AT (MARK_AT + 2)
/* How long a daemon may take to notice that its mount has gone. */
#define MARK_GRACE_SECONDS 3.0
#define HELD_BY_PARENT "ARFS_EDITING"

enum {
	SHORTEST_PAUSE_MICROSECONDS = 100,
	LONGEST_PAUSE_MICROSECONDS = 50000,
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
	if (fd < 0)
		return;
	set_byte(fd, MARK_AT, mounted ? F_RDLCK : F_UNLCK);
	set_byte(fd, WRITER_AT, F_RDLCK);
}

void lock_release(int fd)
{
	fcntl(fd, F_OFD_SETLK, &(struct flock){ .l_type = F_UNLCK });
}

/* Read locks do not exclude each other, so each writer sets its own and then looks for another's.
 * A filesystem without locks lets everybody in; the check at commit still stands. */
static bool try_lock(int fd, off_t at)
{
	if (another_holds_byte(fd, at))
		return false;
	set_byte(fd, at, F_RDLCK);
	if (!another_holds_byte(fd, at))
		return true;
	set_byte(fd, at, F_UNLCK);
	return false;
}

/* The kernel cannot wait for a read lock to go unless the file is open for writing.  Sleeping for a
 * quarter of the time waited so far keeps a long queue cheap, and a short wait short. */
static void pause_since(double start)
{
	const uint64_t microseconds = (uint64_t)((io_now() - start) * 1e6 / 4);

	usleep((useconds_t)min_u64(SHORTEST_PAUSE_MICROSECONDS + microseconds,
	                           LONGEST_PAUSE_MICROSECONDS));
}

int lock_take(int fd, const char *archive_path, bool wait, struct arfs_error *err)
{
	const double start = io_now();

	for (double unmarked_at = start; !try_lock(fd, WRITER_AT); pause_since(start)) {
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
	}
	return 0;
}

bool lock_is_held(int fd)
{
	return another_holds_byte(fd, WRITER_AT);
}

/* Below MARK_AT, since a journal's directory may hold an archive. */
static off_t byte_of_name(const char *name)
{
	return (off_t)(hash_text(name, 0) >> 3);
}

static char *describe_name_lock(int directory, const char *name)
{
	struct stat st = { 0 };

	fstat(directory, &st);
	return xasprintf(":%jx-%jx-%jx:", (uintmax_t)st.st_dev, (uintmax_t)st.st_ino,
	                 (uintmax_t)byte_of_name(name));
}

int lock_take_name(int directory, const char *name, struct arfs_error *err)
{
	const char *held_by_parent = getenv(HELD_BY_PARENT);
	const off_t at = byte_of_name(name);

	for (const double start = io_now(); !try_lock(directory, at); pause_since(start)) {
		AUTO_FREE char *ours = held_by_parent ? describe_name_lock(directory, name) : NULL;

		if (ours && strstr(held_by_parent, ours))
			return arfs_fail(err, EDEADLK,
			                 "`arfs edit` has this archive open, and waits for this "
			                 "command: change the files in its directory instead");
	}
	return 0;
}

void lock_warn_children(int directory, const char *name)
{
	const char *earlier = getenv(HELD_BY_PARENT);
	AUTO_FREE char *ours = describe_name_lock(directory, name);
	AUTO_FREE char *all = xasprintf("%s%s", earlier ? earlier : "", ours);

	setenv(HELD_BY_PARENT, all, 1);
}
