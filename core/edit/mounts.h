/* mounts.h: the arfs mounts in the kernel's mount table.  Any thread may call. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct mount_info {
	char *archive, *point;
	uid_t uid; /* who mounted it */
	gid_t gid;
	bool writable;
};

/* Each finds the newest match.  After true, the caller owns *out until mount_info_free().
 * Paths are absolute and free of symlinks. */
bool mounts_find_point(const char *point, struct mount_info *out);
bool mounts_find_archive(const char *archive, struct mount_info *out);
bool mounts_find_writer(const char *archive, struct mount_info *out);
void mount_info_free(struct mount_info *m);
