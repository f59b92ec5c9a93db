/* courier.c: the children are forked from a process with threads, so they take none of its locks.
 */
#include "fs/daemon/courier.h"

#include "core/base/io.h"

#include <fcntl.h>
#include <linux/fuse.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef FUSE_DEV_IOC_CLONE
#define FUSE_DEV_IOC_CLONE _IOR(229, 0, uint32_t)
#endif

enum {
	/* The kernel refuses a read with no room for the largest write: 256 pages and a header. */
	REQUEST_PAGES = 257,
};

/* A failure means that the kernel had forgotten the thing already. */
static void write_messages(int device, const struct buf *messages)
{
	struct fuse_out_header header;

	for (size_t at = 0; at < messages->size; at += header.len) {
		memcpy(&header, messages->data + at, sizeof header);
		(void)!write(device, messages->data + at, header.len);
	}
}

/* The requests that the daemon had read ended with its own descriptor.  These are the others. */
static void fail_requests_until_closed(int device, int sender, size_t buffer_size)
{
	struct pollfd waits[] = { { sender, POLLIN, 0 }, { device, POLLIN, 0 } };
	struct fuse_in_header *request =
	        mmap(NULL, buffer_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	while (request != MAP_FAILED && !waits[0].revents && !(waits[1].revents & POLLERR)) {
		if (read(device, request, buffer_size) > 0) {
			const struct fuse_out_header answer = { sizeof answer, -ENOTCONN,
				                                request->unique };

			(void)!write(device, &answer, sizeof answer);
		}
		poll(waits, COUNT_OF(waits), -1);
	}
}

/* `daemon` is a pipe that ends when the daemon does.  Returns the exit code, which says whether the
 * messages were sent. */
static int supervise(int device, int daemon, const struct buf *messages, size_t buffer_size)
{
	int alive[2];

	if (pipe(alive) < 0)
		return EXIT_FAILURE;
	pid_t sender = fork();

	if (sender < 0)
		return EXIT_FAILURE;
	if (sender == 0) {
		write_messages(device, messages);
		_exit(EXIT_SUCCESS);
	}
	close(alive[1]);
	struct pollfd waits[] = { { alive[0], POLLIN, 0 }, { daemon, POLLIN, 0 } };

	while (!waits[0].revents && !waits[1].revents)
		poll(waits, COUNT_OF(waits), -1);
	if (!waits[0].revents) {
		kill(sender, SIGKILL);
		fail_requests_until_closed(device, alive[0], buffer_size);
	}
	waitpid(sender, NULL, 0);
	return EXIT_SUCCESS;
}

/* Returns -1 on failure. */
static int clone_device(int device)
{
	int clone = open("/dev/fuse", O_RDWR | O_NONBLOCK | O_CLOEXEC);
	uint32_t original = (uint32_t)device;

	if (clone >= 0 && ioctl(clone, FUSE_DEV_IOC_CLONE, &original) < 0)
		close_fd(&clone);
	return clone;
}

/* Returns -1 if the messages may not have been sent. */
static int deliver_by_child(int device, const struct buf *messages)
{
	size_t buffer_size = REQUEST_PAGES * (size_t)sysconf(_SC_PAGESIZE);
	AUTO_CLOSE int clone = clone_device(device);
	int alive[2], status = -1;

	if (clone < 0 || pipe2(alive, O_CLOEXEC) < 0)
		return -1;
	pid_t child = fork();

	if (child == 0) {
		/* With the others it would keep the daemon's device open and its locks held. */
		io_close_all_but(clone, alive[0]);
		/* So that killing the daemon by its name spares these two. */
		prctl(PR_SET_NAME, "fuse-notify");
		_exit(supervise(clone, alive[0], messages, buffer_size));
	}
	if (child > 0)
		waitpid(child, &status, 0);
	close(alive[0]);
	close(alive[1]);
	return status == 0 ? 0 : -1;
}

void courier_deliver(int device, const struct buf *messages)
{
	if (deliver_by_child(device, messages) < 0)
		write_messages(device, messages);
}
