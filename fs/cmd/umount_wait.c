#include "fs/cmd/umount_wait.h"

#include "core/base/io.h"
#include "core/base/memory.h"
#include "core/edit/workspace.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

/* A copy of the mount in another namespace keeps the daemon alive for good. */
#define PATIENCE_SECONDS 2.0
enum {
	FIRST_PAUSE_MICROSECONDS = 50,
	LONGEST_PAUSE_MICROSECONDS = 10000,
};

/* Has the process any file open, besides its standard streams?  Pipes, sockets and event
 * descriptors have no path. */
static bool holds_files(pid_t daemon)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/fd", daemon);
	int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *descriptors = folder < 0 ? NULL : fdopendir(folder);
	bool holds = false;
	char first;

	if (!descriptors) {
		close_fd(&folder);
		return false;
	}
	for (const struct dirent *e; !holds && (e = readdir(descriptors));)
		holds = strtol(e->d_name, NULL, 10) > STDERR_FILENO &&
		        readlinkat(folder, e->d_name, &first, 1) == 1 && first == '/';
	closedir(descriptors);
	return holds;
}

/* Not for its exit, which comes milliseconds later: the kernel is slow to tear down its watches. */
static void await_closing(pid_t daemon)
{
	double deadline = io_now() + PATIENCE_SECONDS;

	for (useconds_t pause = FIRST_PAUSE_MICROSECONDS;
	     holds_files(daemon) && io_now() < deadline;
	     pause = (useconds_t)min_u64(pause + pause / 4, LONGEST_PAUSE_MICROSECONDS))
		usleep(pause);
}

/* Edits that came between our commit and the unmount are the daemon's to commit, however long that
 * takes. */
static bool are_edits_left(const char *archive)
{
	struct arfs_error ignored;
	struct workspace workspace;
	struct site site;
	bool left = false;

	if (site_locate(&site, archive, &ignored) == 0) {
		workspace_init(&workspace, &site, false);
		left = workspace_await(&workspace, &ignored) == 0 &&
		       workspace_is_waiting(&workspace);
		workspace_close(&workspace);
	}
	site_close(&site);
	return left;
}

int umount_wait(const struct mount_info *mount, pid_t daemon, struct arfs_error *err)
{
	struct mount_info other;

	/* An archive has one writer, so this is a bind mount, which the daemon goes on serving. */
	if (daemon && mount->writable && mounts_find_writer(mount->archive, &other)) {
		mount_info_free(&other);
		return 0;
	}
	if (daemon)
		await_closing(daemon);
	if (mount->writable && are_edits_left(mount->archive))
		return arfs_fail(
		        err, EIO,
		        "unmounted, but edits are left in the journal: mount it again, or run "
		        "`arfs recover`");
	return 0;
}
