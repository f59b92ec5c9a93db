#include "fs/host/unmount.h"

#include "core/base/io.h"

#include <spawn.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

int run_program(const char *const argv[], struct arfs_error *err)
{
	AUTO_CLOSE int caught = memfd_create("stderr", MFD_CLOEXEC);
	posix_spawn_file_actions_t actions;
	char reason[512] = "";
	int status = 0;
	pid_t child;

	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, caught, STDERR_FILENO);
	errno = posix_spawnp(&child, argv[0], &actions, NULL, (char *const *)argv, environ);
	int rc = errno ? arfs_fail_errno(err, "cannot run %s", argv[0]) : 0;

	posix_spawn_file_actions_destroy(&actions);
	if (rc < 0 || (waitpid(child, &status, 0) == child && status == 0))
		return rc;
	(void)!pread(caught, reason, sizeof reason - 1, 0);
	reason[strcspn(reason, "\n")] = '\0';
	return arfs_fail(err, EIO, "%s", reason);
}

int unmount_point(const char *point, int flags, struct arfs_error *err)
{
	if (umount2(point, flags | UMOUNT_NOFOLLOW) == 0)
		return 0;
	if (errno != EPERM)
		return arfs_fail_errno(err, "cannot unmount");
	return run_program((const char *const[]){ "fusermount3", flags & MNT_DETACH ? "-uz" : "-u",
	                                          "--", point, NULL },
	                   err);
}
