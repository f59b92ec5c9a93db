#include "fs/cmd/common/remount.h"

#include "fs/cmd/common/client.h"
#include "fs/cmd/common/locate.h"

#include <sys/mount.h>
#include <unistd.h>

static int tell_daemon(const struct mount_info *m, enum control_request request, bool argument,
                       struct arfs_error *err)
{
	struct control_message message = { .request = request, .argument = argument };
	AUTO_BUF struct buf answer = { 0 };
	int rc = client_ask(m, &message, &answer, err);

	client_print_warnings(m, &answer);
	return rc;
}

static int tell_kernel(const struct mount_info *m, struct remount_flags f, struct arfs_error *err)
{
	unsigned long flags = MS_REMOUNT | MS_NOSUID | MS_NODEV | MS_NOATIME;

	if (f.read_only)
		flags |= MS_RDONLY;
	if (f.noexec)
		flags |= MS_NOEXEC;
	if (tell_daemon(m, CONTROL_REMOUNTING, false, err) < 0)
		return error_result(err);
	if (mount(NULL, m->point, NULL, flags, NULL) == 0)
		return 0;
	if (errno == EBUSY)
		return arfs_fail(err, EBUSY,
		                 "cannot remount: a file in %s is open for writing (`fuser -vm` "
		                 "shows who has it)",
		                 m->point);
	return arfs_fail_errno(err, "cannot remount");
}

int remount(const struct mount_info *m, struct remount_flags wanted, struct arfs_error *err)
{
	const struct remount_flags before = { !m->writable, mounts_has_option(m->point, "noexec") };
	struct arfs_error ignored;

	if (geteuid() != 0)
		return arfs_fail(err, EPERM, "only root can remount; `sync DIR` commits");
	int rc = locate_check_on_top(m, err);

	if (rc == 0 && wanted.read_only)
		rc = tell_daemon(m, CONTROL_COMMIT, false, err);
	/* The kernel goes before the daemon, since it alone can refuse while a writer is at work.
	 * The daemon then commits whatever came after the first commit. */
	if (rc == 0)
		rc = tell_kernel(m, wanted, err);
	if (rc < 0)
		return rc;
	rc = tell_daemon(m, CONTROL_SET_READ_ONLY, wanted.read_only, err);
	if (rc < 0)
		(void)!tell_kernel(m, before, &ignored);
	return rc;
}
