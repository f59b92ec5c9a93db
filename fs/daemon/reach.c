#include "fs/daemon/reach.h"

#include "core/base/io.h"
#include "core/base/memory.h"
#include "core/disk/arfile.h"
#include "core/disk/process.h"
#include "fs/daemon/log.h"
#include "fs/host/mounts.h"
#include "fs/host/unmount.h"

#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

enum {
	/* A mount with no copy ends the daemon by itself, a moment after it leaves the table. */
	OWN_END_MILLISECONDS = 50,
	/* For a kernel without pidfd_open(). */
	RESCAN_MILLISECONDS = 5000,
};

static struct {
	pthread_t thread;
	int stop_event; /* -1 while there is no thread */
	dev_t device;
	char namespace[64]; /* as a table shows it where it is pinned by a bind mount */
	struct stat program;
	bool needs_witness, had_company;
	_Atomic pid_t unmounter;
	atomic_int lifeline;
} reach = { .stop_event = -1, .lifeline = -1 };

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

static void end_if_expected(void)
{
	struct pollfd stop = { reach.stop_event, POLLIN, 0 };
	pid_t unmounter = reach.unmounter;

	if (!unmounter || (kill(unmounter, 0) < 0 && errno == ESRCH))
		return;
	if (poll(&stop, 1, OWN_END_MILLISECONDS) == 0)
		kill(getpid(), SIGTERM);
}

/* Sleeps until the witness, if there is one, may have stopped being one.  False means stop. */
static bool await_change(int own_table, pid_t witness)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/mountinfo", witness);
	AUTO_CLOSE int table = witness ? open(path, O_RDONLY | O_CLOEXEC) : -1;
	AUTO_CLOSE int process = witness ? process_open(witness) : -1;
	struct pollfd waits[] = {
		{ reach.stop_event, POLLIN, 0 },
		{ own_table, POLLPRI, 0 },
		{ table, POLLPRI, 0 },
		{ process, POLLIN, 0 },
	};

	if (process == -ESRCH)
		return true;
	poll(waits, COUNT_OF(waits), witness && process < 0 ? RESCAN_MILLISECONDS : -1);
	return !waits[0].revents;
}

static void *keep_watch(void *unused)
{
	AUTO_CLOSE int own_table = open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC);

	while (!mounts_lack_device(reach.device)) {
		pid_t witness = reach.needs_witness ? find_witness() : 0;

		if (reach.needs_witness && !witness) {
			leave_namespace();
			return unused;
		}
		if (!await_change(own_table, witness))
			return unused;
	}
	end_if_expected();
	return unused;
}

void reach_note_parent(void)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/ns/mnt", getppid());
	struct stat ours, theirs;

	reach.had_company = stat("/proc/self/ns/mnt", &ours) == 0 && stat(path, &theirs) == 0 &&
	                    same_file(&ours, &theirs);
}

void reach_start(const char *point, bool foreground)
{
	struct mount_info mount;
	int ends[2];

	if (pipe2(ends, O_CLOEXEC) == 0) {
		close(ends[0]);
		reach.lifeline = ends[1];
	}
	if (!mounts_find_point(point, &mount))
		return;
	reach.device = mount.device;
	mount_info_free(&mount);
	(void)!readlink("/proc/self/ns/mnt", reach.namespace, sizeof reach.namespace - 1);
	reach.needs_witness = can_see_everybody() && stat("/proc/self/exe", &reach.program) == 0;
	if (foreground && reach.needs_witness && !reach.had_company)
		reach.needs_witness = find_witness() != 0;
	reach.stop_event = eventfd(0, EFD_CLOEXEC);
	if (reach.stop_event >= 0 && pthread_create(&reach.thread, NULL, keep_watch, NULL) != 0)
		close_fd(&reach.stop_event);
}

void reach_expect_unmount_by(pid_t process)
{
	reach.unmounter = process > 0 ? process : 0;
}

void reach_stop(void)
{
	if (reach.stop_event < 0)
		return;
	eventfd_write(reach.stop_event, 1);
	pthread_join(reach.thread, NULL);
	close_fd(&reach.stop_event);
}

int reach_lifeline(void)
{
	return reach.lifeline;
}

void reach_cut_lifeline(void)
{
	int fd = atomic_exchange(&reach.lifeline, -1);

	close_fd(&fd);
}
