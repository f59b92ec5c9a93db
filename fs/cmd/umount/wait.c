#include "fs/cmd/umount/wait.h"

#include "core/base/io.h"
#include "core/base/memory.h"
#include "core/disk/arfile.h"
#include "core/disk/lock.h"
#include "core/ops/waiting.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

/* For a daemon with nothing to commit.  It may never end: a copy of a read-only mount in another
 * namespace keeps it. */
enum {
	PATIENCE_MILLISECONDS = 2000
};

/* Looks before opening, since the numbers come from another user and opening may have effects. */
int umount_open_lifeline(pid_t daemon, int number)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/fd/%d", daemon, number);
	AUTO_CLOSE int found = open(path, O_PATH | O_CLOEXEC);
	struct stat st;

	if (found < 0 || fstat(found, &st) < 0 || !S_ISFIFO(st.st_mode))
		return -1;
	return open(io_fd_path(found).text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
}

static bool await_hangup(int lifeline)
{
	return lifeline >= 0 &&
	       poll(&(struct pollfd){ .fd = lifeline }, 1, PATIENCE_MILLISECONDS) > 0;
}

/* Edits that came between our commit and the unmount are the daemon's to commit, so this waits
 * however long that takes. */
static int check_journal(const struct mount_info *mount, struct arfs_error *err)
{
	if (!mount->writable)
		return 0;
	AUTO_FREE char *journal = waiting_journal(mount->archive, JOURNAL_ONCE_RELEASED);

	if (!journal)
		return 0;
	return arfs_fail(err, EIO,
	                 "unmounted, but edits are left in the journal: mount it again, or run "
	                 "`arfs recover`");
}

static bool is_locked(const char *archive)
{
	struct arfs_error ignored;
	struct arfile arfile;
	bool locked = arfile_locate(&arfile, archive, &ignored) == 0 &&
	              arfile_open_to_read(&arfile, &ignored) == 0 && lock_is_held(arfile.fd);

	arfile_close(&arfile);
	return locked;
}

int umount_wait(const struct mount_info *mount, int lifeline, struct arfs_error *err)
{
	bool ended = await_hangup(lifeline);
	int rc = check_journal(mount, err);

	if (rc < 0 || ended || !mount->writable)
		return rc;
	for (int waited = 0; is_locked(mount->archive); waited++) {
		if (waited == PATIENCE_MILLISECONDS)
			return arfs_fail(
			        err, EBUSY,
			        "unmounted and committed, but the archive is still locked: a "
			        "copy of the mount may be left in another namespace");
		poll(NULL, 0, 1);
	}
	return 0;
}

int umount_wait_disconnected(const struct mount_info *mount, struct arfs_error *err)
{
	AUTO_MOUNT struct mount_info successor = { 0 };

	/* A later mount has taken over the lock, and any journal with it. */
	if (mounts_find_writer(mount->archive, &successor))
		return check_journal(mount, err);
	int rc = umount_wait(mount, -1, err);

	/* A journal moves along with its directory, to where we cannot look. */
	if (rc == 0 && mount->writable && access(mount->archive, F_OK) < 0 && errno == ENOENT)
		return arfs_fail(
		        err, ENOENT,
		        "unmounted, but its daemon had ended and the archive has gone: if it "
		        "was moved, run `arfs recover` on it");
	return rc;
}
