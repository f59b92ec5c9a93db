#include "fs/host/namespace.h"

#include "core/base/io.h"
#include "core/base/memory.h"

#include <fcntl.h>
#include <sched.h>
#include <string.h>

int namespace_enter(const char *name, struct arfs_error *err)
{
	bool is_process = *name && !name[strspn(name, "0123456789")];
	AUTO_FREE char *path = is_process ? xasprintf("/proc/%s/ns/mnt", name) : xstrdup(name);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	if (fd < 0 || setns(fd, CLONE_NEWNS) < 0)
		return arfs_fail_errno(err, "cannot enter the mount namespace %s", name);
	return 0;
}
