#include "core/disk/process.h"

#include "core/base/io.h"
#include "core/base/memory.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Reads the start of a file under /proc.  The text is empty if that fails. */
static void read_text(const char *path, char *text, size_t capacity)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t size = fd < 0 ? 0 : read(fd, text, capacity - 1);

	text[size < 0 ? 0 : size] = '\0';
}

pid_t process_parent(pid_t pid)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/status", pid);
	char text[1024];

	read_text(path, text, sizeof text);
	const char *field = strstr(text, "\nPPid:");

	return field ? (pid_t)strtol(field + strlen("\nPPid:"), NULL, 10) : 0;
}

int process_open(pid_t pid)
{
	int fd = (int)syscall(SYS_pidfd_open, pid, 0);

	return fd < 0 ? -errno : fd;
}

/* Whatever arfs opens itself is closed on exec. */
static bool is_own_descriptor(pid_t pid, const char *number)
{
	return pid == getpid() && fcntl((int)strtol(number, NULL, 10), F_GETFD) == FD_CLOEXEC;
}

/* Not /proc/locks, which names the process that took a lock: after `flock 9`, that has ended. */
static bool has_flock(pid_t pid, const struct stat *file)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/fdinfo", pid);
	DIR *descriptors = opendir(path);
	bool found = false;

	if (!descriptors)
		return false;
	for (const struct dirent *e = readdir(descriptors); e && !found; e = readdir(descriptors)) {
		AUTO_FREE char *info = xasprintf("%s/%s", path, e->d_name);
		char text[1024];
		struct stat st;

		read_text(info, text, sizeof text);
		if (!strstr(text, " FLOCK ") || is_own_descriptor(pid, e->d_name))
			continue;
		AUTO_FREE char *link = xasprintf("/proc/%d/fd/%s", pid, e->d_name);

		found = stat(link, &st) == 0 && st.st_dev == file->st_dev &&
		        st.st_ino == file->st_ino;
	}
	closedir(descriptors);
	return found;
}

bool process_caller_has_flock(int fd)
{
	struct stat file;

	if (fstat(fd, &file) < 0)
		return false;
	for (pid_t pid = getpid(); pid > 0; pid = process_parent(pid))
		if (has_flock(pid, &file))
			return true;
	return false;
}
