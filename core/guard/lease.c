#include "core/guard/lease.h"

#include "core/base/io.h"
#include "core/base/memory.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum {
	RETRY_MICROSECONDS = 1000,
	WRITER_PATIENCE_SECONDS = 5,
};

bool lease_take(int fd)
{
	/* Left to itself the kernel would signal this thread, which may have ended by then. */
	fcntl(fd, F_SETOWN, getpid());
	return fcntl(fd, F_SETLEASE, F_RDLCK) == 0;
}

void lease_release(int fd)
{
	fcntl(fd, F_SETLEASE, F_UNLCK);
}

bool lease_is_broken(int fd)
{
	return fcntl(fd, F_GETLEASE) != F_RDLCK;
}

bool lease_has_held(int fd)
{
	char text[1024];

	if (!lease_is_broken(fd))
		return true;
	AUTO_FREE char *path = xasprintf("/proc/self/fdinfo/%d", fd);

	io_read_text(path, text, sizeof text);
	return strstr(text, " BREAKING ") != NULL;
}

void lease_await_writers(int fd)
{
	const double deadline = io_now() + WRITER_PATIENCE_SECONDS;

	while (!lease_take(fd) && errno == EAGAIN && io_now() < deadline)
		usleep(RETRY_MICROSECONDS);
	lease_release(fd);
}
