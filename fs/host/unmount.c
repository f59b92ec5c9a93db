/* unmount.c: umount2() for root, and the setuid fusermount3 for everyone else. */
#include "fs/host/unmount.h"

#include "fs/host/spawn.h"

#include <stddef.h>

int unmount_point(const char *point, int flags, struct arfs_error *err)
{
	const char *how = flags & MNT_DETACH ? "-uz" : "-u";

	if (umount2(point, flags | UMOUNT_NOFOLLOW) == 0)
		return 0;
	if (errno != EPERM)
		return arfs_fail_errno(err, "cannot unmount");
	return spawn_program((const char *const[]){ "fusermount3", how, "--", point, NULL }, err);
}
