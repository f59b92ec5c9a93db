#include "fs/daemon/killpriv.h"

#if FUSE_VERSION >= FUSE_MAKE_VERSION(3, 14)

#include <linux/fuse.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

/* The kernel sends nothing else until INIT is answered, so that answer is the first. */
static atomic_bool has_answered;

static ssize_t write_answer(int fd, struct iovec *pieces, int count, void *unused)
{
	const size_t flags_end = offsetof(struct fuse_init_out, flags) + sizeof(uint32_t);
	bool is_first = !atomic_exchange(&has_answered, true);

	(void)unused;
	if (is_first && count == 2 && pieces[1].iov_len >= flags_end)
		((struct fuse_init_out *)pieces[1].iov_base)->flags |= FUSE_HANDLE_KILLPRIV;
	return writev(fd, pieces, count);
}

static ssize_t read_request(int fd, void *buffer, size_t size, void *unused)
{
	(void)unused;
	return read(fd, buffer, size);
}

int killpriv_take_over(struct fuse_session *session, struct arfs_error *err)
{
	static const struct fuse_custom_io io = { .writev = write_answer, .read = read_request };
	int rc = fuse_session_custom_io(session, &io, fuse_session_fd(session));

	if (rc < 0)
		return arfs_fail(err, -rc, "libfuse refuses: %s", strerror(-rc));
	return 0;
}

#else

int killpriv_take_over(struct fuse_session *session, struct arfs_error *err)
{
	(void)session;
	return arfs_fail(err, ENOTSUP, "keeping them needs libfuse 3.14");
}

#endif
