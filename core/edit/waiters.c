#include "core/edit/waiters.h"

#include "core/base/io.h"
#include "core/base/memory.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The kernel keeps no trace of a stat(), and such a program's open() is like a linker's, which
 * needs the new bytes.  Only the name tells them apart. */
static bool sizes_by_path(long pid)
{
	static const char *const programs[] = { "git", "cpio", "bsdcpio", "pax", "tar", "bsdtar" };
	AUTO_FREE char *path = xasprintf("/proc/%ld/comm", pid);
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	char name[32] = "";

	if (fd < 0 || read(fd, name, sizeof name - 1) <= 0)
		return false;
	name[strcspn(name, "-\n")] = '\0';
	for (size_t i = 0; i < COUNT_OF(programs); i++)
		if (strcmp(name, programs[i]) == 0)
			return true;
	return false;
}

/* A lease is "1: LEASE BREAKING READ 77 fe:00:1234 0 EOF" (pid 77, inode 1234), and each of its
 * waiters follows as "1: -> LEASE BREAKER READ 78 <none>:0 0 EOF". */
bool waiters_rely_on_old_size(int leased_fd)
{
	FILE *locks = fopen("/proc/locks", "re");
	bool ours = false, found = false;
	char line[256], pid[16], file[64];
	struct stat st;

	if (!locks)
		return false;
	AUTO_FREE char *inode =
	        xasprintf(":%ju", fstat(leased_fd, &st) < 0 ? 0 : (uintmax_t)st.st_ino);

	while (!found && fgets(line, sizeof line, locks)) {
		if (sscanf(line, "%*s -> %*s %*s %*s %15s", pid) == 1)
			found = ours && sizes_by_path(strtol(pid, NULL, 10));
		else
			ours = sscanf(line, "%*s LEASE %*s %*s %*s %63s", file) == 1 &&
			       strrchr(file, ':') && strcmp(strrchr(file, ':'), inode) == 0;
	}
	fclose(locks);
	return found;
}
