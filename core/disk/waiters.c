#include "core/disk/waiters.h"

#include "core/base/io.h"
#include "core/base/memory.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
	OPEN_PATIENCE_MILLISECONDS = 10 * 1000,
	LINGER_MICROSECONDS = 500 * 1000,
};

struct census {
	size_t count;
	bool any_sizes_by_path;
};

bool waiters_are_held(int leased_fd)
{
	AUTO_FREE char *path = xasprintf("/proc/self/fdinfo/%d", leased_fd);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	char text[1024] = "";

	return fd >= 0 && read(fd, text, sizeof text - 1) > 0 && strstr(text, " BREAKING ");
}

/* The kernel keeps no trace of a stat(), and such a program's open() is like a linker's, which
 * needs the new bytes.  Only the name tells them apart. */
static bool sizes_by_path(long pid)
{
	static const char *const programs[] = { "git", "cpio", "bsdcpio", "pax", "tar", "bsdtar" };
	AUTO_FREE char *path = xasprintf("/proc/%ld/comm", pid);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	char name[32] = "";

	if (fd < 0 || read(fd, name, sizeof name - 1) <= 0)
		return false;
	name[strcspn(name, "-\n")] = '\0';
	for (size_t i = 0; i < COUNT_OF(programs); i++)
		if (strcmp(name, programs[i]) == 0)
			return true;
	return false;
}

/* A lease is "1: LEASE BREAKING READ 77 fe:00:1234 0 EOF" (pid 77, inode 1234), and each of its
 * waiters follows as "1: -> LEASE BREAKER READ 78 <none>:0 0 EOF". */
static struct census take_census(int leased_fd)
{
	struct census census = { 0 };
	char line[256], pid[16], file[64];
	bool ours = false;
	struct stat st;
	FILE *locks = fstat(leased_fd, &st) < 0 ? NULL : fopen("/proc/locks", "re");

	if (!locks)
		return census;
	AUTO_FREE char *inode = xasprintf(":%ju", (uintmax_t)st.st_ino);

	while (fgets(line, sizeof line, locks)) {
		if (sscanf(line, "%*s -> %*s %*s %*s %15s", pid) != 1) {
			ours = sscanf(line, "%*s LEASE %*s %*s %*s %63s", file) == 1 &&
			       strrchr(file, ':') && strcmp(strrchr(file, ':'), inode) == 0;
		} else if (ours) {
			census.count++;
			census.any_sizes_by_path |= sizes_by_path(strtol(pid, NULL, 10));
		}
	}
	fclose(locks);
	return census;
}

bool waiters_rely_on_old_size(int leased_fd)
{
	return take_census(leased_fd).any_sizes_by_path;
}

void waiters_see_in(int leased_fd)
{
	AUTO_CLOSE int opens = inotify_init1(IN_CLOEXEC);
	bool watched = inotify_add_watch(opens, io_fd_path(leased_fd).text, IN_OPEN) >= 0;
	size_t count = watched ? take_census(leased_fd).count : 0;

	fcntl(leased_fd, F_SETLEASE, F_UNLCK);
	if (count > 0)
		poll(&(struct pollfd){ opens, POLLIN, 0 }, 1, OPEN_PATIENCE_MILLISECONDS);
	/* inotify merges like events, so it cannot count several. */
	if (count != 1)
		usleep(LINGER_MICROSECONDS);
}
