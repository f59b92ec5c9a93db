#include "core/disk/old_inode.h"

#include "core/base/io.h"
#include "core/disk/waiters.h"

#include <fcntl.h>
#include <unistd.h>

enum {
	GRACE_STEP_MICROSECONDS = 1000
};

struct old_inode old_inode_from(struct lease *l, struct source *bytes, bool has_snapshot,
                                struct source *next)
{
	struct arfile *file = l->file;
	const struct old_inode old = {
		.fd = take_fd(&file->fd),
		.leased = l->held == LEASE_WRITE,
		.shared = l->held == LEASE_WRITE && file->baseline.filesystem == FILESYSTEM_SHARED,
		.intact_at = l->intact_at,
		.size = bytes->size,
		.bytes = has_snapshot ? NULL : bytes,
		.next = source_extent(source_ref(next)),
	};

	if (has_snapshot)
		source_unref(bytes);
	*l = (struct lease){ .file = file, .policy = l->policy };
	file->write_leased = false;
	return old;
}

bool old_inode_has_writer(const struct old_inode *r)
{
	return r->leased && fcntl(r->fd, F_GETLEASE) == F_UNLCK;
}

/* A writer must have the new bytes whoever else waits, since it will leave its work in them. */
static bool would_cut_a_reader(const struct old_inode *r)
{
	return r->next.size != r->size && fcntl(r->fd, F_GETLEASE) != F_UNLCK &&
	       waiters_rely_on_old_size(r->fd);
}

bool old_inode_update(struct old_inode *r, int scratch_directory)
{
	struct arfs_error ignored;

	if (!r->leased || fcntl(r->fd, F_GETLEASE) == F_WRLCK)
		return false;
	r->leased = false;
	/* An opener who gets in during the copy must find the old bytes whole. */
	if (!lease_still_holds(r->intact_at) || would_cut_a_reader(r))
		return false;
	if (r->bytes && r->bytes->refs > 1) {
		AUTO_CLOSE int copy = io_scratch(scratch_directory);

		if (copy < 0 || extent_copy(source_extent(r->bytes), copy, 0, &ignored) < 0)
			return false;
		source_switch_to_copy(r->bytes, take_fd(&copy));
	}
	if (fallocate(r->fd, FALLOC_FL_KEEP_SIZE, 0, (off_t)r->next.size) < 0 && errno == ENOSPC)
		return false;
	if (extent_copy(r->next, r->fd, 0, &ignored) == 0 &&
	    ftruncate(r->fd, (off_t)r->next.size) == 0)
		return true;
	/* An empty file is refused by every reader; a mix of two versions might not be. */
	(void)!ftruncate(r->fd, 0);
	return false;
}

/* Trades the open file for a way to open it, which the caller keeps until it has done with `bytes`.
 * While it is open here, the next mount can have neither its lock nor a lease. */
static int hold_loosely(struct extent *bytes)
{
	int handle = open(io_fd_path(bytes->file->fd).text, O_PATH | O_CLOEXEC);
	struct stat st;

	if (handle >= 0 && fstat(handle, &st) == 0) {
		source_unref(bytes->file);
		bytes->file = source_from_path(io_fd_path(handle).text, &st);
	}
	return handle;
}

void old_inode_close(struct old_inode *r, double grace)
{
	double deadline = io_now() + grace;

	if (r->fd < 0)
		return;
	AUTO_CLOSE int next = r->leased && grace > 0 ? hold_loosely(&r->next) : -1;

	while (r->leased && io_now() < deadline && fcntl(r->fd, F_GETLEASE) == F_WRLCK) {
		r->intact_at = io_now();
		usleep(GRACE_STEP_MICROSECONDS);
	}
	old_inode_update(r, -1);
	if (r->shared && fcntl(r->fd, F_GETLEASE) != F_WRLCK)
		waiters_see_in(r->fd);
	fcntl(r->fd, F_SETLEASE, F_UNLCK);
	close_fd(&r->fd);
	source_unref(r->bytes);
	source_unref(r->next.file);
	*r = (struct old_inode){ .fd = -1 };
}
