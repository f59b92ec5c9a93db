/* writer_point.c: the one question about mounts that every command may have to ask.
 *
 * It uses the C library's reader rather than libmount, which with its own three libraries would
 * add a third to the time that arfs-ar needs to start.  A build starts arfs-ar very often, and asks
 * this only when it finds an archive mounted. */
#include "fs/host/mounts.h"

#include "core/base/memory.h"

#include <limits.h>
#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
	/* Two paths of which every byte may be escaped, and room for the options. */
	LONGEST_LINE = 9 * PATH_MAX
};

/* Newer kernels also escape '#' in a source, which getmntent() leaves as it is. */
static bool is_source(const char *listed, const char *archive)
{
	static const char escaped_hash[] = "\\043";

	for (; *archive; archive++) {
		if (*archive == '#' && strncmp(listed, escaped_hash, strlen(escaped_hash)) == 0)
			listed += strlen(escaped_hash);
		else if (*listed++ != *archive)
			return false;
	}
	return !*listed;
}

char *mounts_writer_point(const char *archive)
{
	FILE *table = setmntent("/proc/self/mounts", "re");
	AUTO_FREE char *line = xmalloc(LONGEST_LINE);
	struct mntent mount;
	char *newest = NULL;

	if (!table)
		return NULL;
	while (getmntent_r(table, &mount, line, LONGEST_LINE)) {
		if (strcmp(mount.mnt_type, ARFS_MOUNT_TYPE) == 0 && hasmntopt(&mount, MNTOPT_RW) &&
		    is_source(mount.mnt_fsname, archive)) {
			free(newest);
			newest = xstrdup(mount.mnt_dir);
		}
	}
	endmntent(table);
	return newest;
}
