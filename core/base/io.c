#include "core/base/io.h"

#include "core/base/memory.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
	COPY_BUFFER = 256 * 1024,
	KERNEL_COPY_MAX = 1 << 30,
};

void close_fd(int *fd)
{
	int saved = errno;

	if (*fd >= 0)
		close(take_fd(fd));
	errno = saved;
}

/* Not closefrom() or close_range(), which older systems lack. */
void io_close_all_but(int one, int other)
{
	DIR *listing = opendir("/proc/self/fd");

	if (!listing)
		return;
	for (const struct dirent *e = readdir(listing); e; e = readdir(listing)) {
		const int fd = (int)strtol(e->d_name, NULL, 10);

		if (fd > STDERR_FILENO && fd != one && fd != other && fd != dirfd(listing))
			close(fd);
	}
	closedir(listing);
}

int io_read(int fd, void *data, size_t size, uint64_t offset)
{
	for (size_t done = 0; done < size;) {
		ssize_t n = pread(fd, (char *)data + done, size - done, (off_t)(offset + done));

		if (n == 0)
			errno = ENODATA;
		if (n > 0)
			done += (size_t)n;
		else if (errno != EINTR)
			return -1;
	}
	return 0;
}

int io_write(int fd, const void *data, size_t size, uint64_t offset)
{
	for (size_t done = 0; done < size;) {
		ssize_t n =
		        pwrite(fd, (const char *)data + done, size - done, (off_t)(offset + done));

		if (n == 0)
			errno = EIO;
		if (n > 0)
			done += (size_t)n;
		else if (errno != EINTR)
			return -1;
	}
	return 0;
}

void io_read_text(const char *path, char *text, size_t capacity)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t size = 0;

	if (fd >= 0)
		size = read(fd, text, capacity - 1);
	text[size < 0 ? 0 : size] = '\0';
}

static int copy_by_hand(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size)
{
	AUTO_FREE char *block = xmalloc(COPY_BUFFER);

	for (uint64_t done = 0; done < size; done += COPY_BUFFER) {
		size_t n = min_u64(size - done, COPY_BUFFER);

		if (io_read(from, block, n, from_offset + done) < 0 ||
		    io_write(to, block, n, to_offset + done) < 0)
			return -1;
	}
	return 0;
}

int io_copy(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size)
{
	off_t in = (off_t)from_offset, out = (off_t)to_offset;

	while (size) {
		ssize_t n = copy_file_range(from, &in, to, &out, min_u64(size, KERNEL_COPY_MAX), 0);

		if (n > 0)
			size -= (uint64_t)n;
		else if (n == 0 || errno == EXDEV || errno == EINVAL || errno == ENOSYS ||
		         errno == EOPNOTSUPP || errno == EPERM)
			return copy_by_hand(from, (uint64_t)in, to, (uint64_t)out, size);
		else if (errno != EINTR)
			return -1;
	}
	return 0;
}

int io_sync_directory(int fd)
{
	if (fsync(fd) == 0 || errno == EINVAL || errno == EOPNOTSUPP || errno == ENOSYS)
		return 0;
	return -1;
}

/* Not /tmp, which is often in memory: a snapshot is as large as the archive. */
const char *io_scratch_directory(void)
{
	const char *directory = getenv("TMPDIR");

	return directory && *directory ? directory : "/var/tmp";
}

int io_scratch(int near)
{
	int fd = -1;

	if (near >= 0)
		fd = openat(near, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
	if (fd >= 0)
		return fd;
	AUTO_FREE char *path = xasprintf("%s/arfs-XXXXXX", io_scratch_directory());

	fd = mkostemp(path, O_CLOEXEC);
	if (fd >= 0)
		unlink(path);
	return fd;
}

struct fd_path io_fd_path(int fd)
{
	struct fd_path path;

	snprintf(path.text, sizeof path.text, "/proc/self/fd/%d", fd);
	return path;
}

double io_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}
