#include "fs/daemon/reach.h"

#include "core/base/io.h"
#include "core/base/memory.h"
#include "fs/daemon/log.h"
#include "fs/daemon/process.h"
#include "fs/host/mounts.h"
#include "fs/host/unmount.h"

#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
	/* A scan must not compete with the commit after an unmount, and most mounts of a script are
	 * over sooner than this. */
	SCAN_DELAY_MILLISECONDS = 200,
	/* For a kernel without pidfd_open(). */
	RESCAN_MILLISECONDS = 5000,
};

static struct {
	pthread_t thread;
	int stop_event; /* -1 while there is no thread */
	dev_t device;
	char namespace[64]; /* as a table shows it where it is pinned by a bind mount */
	struct stat program;
	bool had_company;
} reach = { .stop_event = -1 };

static bool runs_our_program(pid_t process)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/exe", process);
	struct stat st;

	return stat(path, &st) == 0 && same_file(&st, &reach.program);
}

/* Daemons and their helpers must not keep each other alive. */
static bool is_witness(pid_t process)
{
	return mounts_sight(process, reach.device, reach.namespace) == SIGHT_SEES &&
	       !runs_our_program(process) && !runs_our_program(process_parent(process));
}

/* Returns 0 if there is none.  The lowest id comes first, and is likely to live longest. */
static pid_t scan_for_witness(void)
{
	DIR *processes = opendir("/proc");
	pid_t found = 0;

	if (!processes)
		return 1;
	for (const struct dirent *e = readdir(processes); e && !found; e = readdir(processes)) {
		pid_t process = (pid_t)strtol(e->d_name, NULL, 10);

		if (process > 0 && is_witness(process))
			found = process;
	}
	closedir(processes);
	return found;
}

/* A scan can miss a process that forks and exits under it. */
static pid_t find_witness(void)
{
	pid_t found = scan_for_witness();

	return found ? found : scan_for_witness();
}

/* With hidepid, or the /proc of another pid namespace, finding nobody would prove nothing. */
static bool can_see_everybody(void)
{
	char self[32] = "";

	return readlink("/proc/self", self, sizeof self - 1) > 0 &&
	       strtol(self, NULL, 10) == getpid() && getpid() != 1 &&
	       access("/proc/1/mountinfo", R_OK) == 0;
}

/* Lazily, as the end of the namespace would, so that a file that is still open is still served. */
static void leave_namespace(void)
{
	struct mount_info ours, top = { 0 };
	struct arfs_error ignored;

	if (!mounts_find_device(reach.device, &ours))
		return;
	log_warning(NULL, "no process can reach the mount any more, so it is unmounted");
	if (!mounts_find_point(ours.point, &top) || top.device != reach.device ||
	    unmount_point(ours.point, MNT_DETACH, &ignored) < 0)
		kill(getpid(), SIGTERM);
	mount_info_free(&ours);
	mount_info_free(&top);
}

/* Sleeps until the witness may have stopped being one.  False means stop. */
static bool await_change(int own_table, pid_t witness)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/mountinfo", witness);
	AUTO_CLOSE int table = open(path, O_RDONLY | O_CLOEXEC);
	AUTO_CLOSE int process = process_open(witness);
	struct pollfd waits[] = {
		{ reach.stop_event, POLLIN, 0 },
		{ own_table, POLLPRI, 0 },
		{ table, POLLPRI, 0 },
		{ process, POLLIN, 0 },
	};

	if (process == -ESRCH)
		return true;
	poll(waits, COUNT_OF(waits), process < 0 ? RESCAN_MILLISECONDS : -1);
	return !waits[0].revents;
}

static void *keep_watch(void *unused)
{
	AUTO_CLOSE int own_table = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);

	while (poll(&(struct pollfd){ reach.stop_event, POLLIN, 0 }, 1, SCAN_DELAY_MILLISECONDS) <=
	               0 &&
	       !mounts_lack_device(reach.device)) {
		const pid_t witness = find_witness();

		if (!witness)
			leave_namespace();
		if (!witness || !await_change(own_table, witness))
			break;
	}
	return unused;
}

void reach_note_parent(void)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/ns/mnt", getppid());
	struct stat ours, theirs;

	reach.had_company = stat("/proc/self/ns/mnt", &ours) == 0 && stat(path, &theirs) == 0 &&
	                    same_file(&ours, &theirs);
}

void reach_start(dev_t device, bool foreground)
{
	reach.device = device;
	(void)!readlink("/proc/self/ns/mnt", reach.namespace, sizeof reach.namespace - 1);
	if (!device || !can_see_everybody() || stat("/proc/self/exe", &reach.program) < 0 ||
	    (foreground && !reach.had_company && !find_witness()))
		return;
	reach.stop_event = eventfd(0, EFD_CLOEXEC);
	if (reach.stop_event >= 0 && pthread_create(&reach.thread, NULL, keep_watch, NULL) != 0)
		close_fd(&reach.stop_event);
}

void reach_stop(void)
{
	if (reach.stop_event < 0)
		return;
	eventfd_write(reach.stop_event, 1);
	pthread_join(reach.thread, NULL);
	close_fd(&reach.stop_event);
}
