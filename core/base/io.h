/* io.h: whole reads, writes and copies on descriptors, which are borrowed.  Any thread may call.
 * Like system calls these return -1 and set errno; input that ends early is ENODATA. */
#pragma once

#include "core/base/error.h"
#include "core/base/stat.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

/* Skips -1, keeps errno, and leaves -1 behind. */
void close_fd(int *fd);
#define AUTO_CLOSE __attribute__((cleanup(close_fd)))

/* Takes the descriptor away from an AUTO_CLOSE variable. */
static inline int take_fd(int *fd)
{
	int taken = *fd;

	*fd = -1;
	return taken;
}

/* Closes every descriptor but these two and the standard streams.  For a process with one thread.
 */
void io_close_all_but(int one, int other);

MUST_CHECK int io_read(int fd, void *data, size_t size, uint64_t offset);
MUST_CHECK int io_write(int fd, const void *data, size_t size, uint64_t offset);
/* Reads the start of a file under /proc as a string, which is empty if that fails. */
void io_read_text(const char *path, char *text, size_t capacity);
/* Copies inside the kernel where it can, sharing blocks where the filesystem does. */
MUST_CHECK int io_copy(int from, uint64_t from_offset, int to, uint64_t to_offset, uint64_t size);
/* Succeeds where the filesystem has no way to sync a directory, as on VirtualBox shares. */
MUST_CHECK int io_sync_directory(int fd);
/* $TMPDIR, or else /var/tmp. */
const char *io_scratch_directory(void);
/* A private file with no name: in the directory `near` if that is not -1 and allows it, else in
 * io_scratch_directory(). */
MUST_CHECK int io_scratch(int near);

struct fd_path {
	char text[32];
};
/* The name under /proc that leads to what `fd` has open. */
struct fd_path io_fd_path(int fd);
/* Seconds on the monotonic clock. */
double io_now(void);
