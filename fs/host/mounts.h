/* mounts.h: the arfs mounts in the kernel's mount table, read through libmount.
 *
 * Each call reads the table afresh and sends no mount a request, so a daemon that hangs holds
 * nobody up.  The exception is mounts_fstab_has_option(), which resolves paths.  Any thread may
 * call. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#define ARFS_MOUNT_TYPE "fuse.arfs"
#define AUTO_MOUNT __attribute__((cleanup(mount_info_free)))

struct mount_info {
	char *archive, *point;
	dev_t device;
	uid_t uid; /* who mounted it */
	gid_t gid;
	bool writable;
};

/* Each finds the newest match.  After true, the caller owns *out until mount_info_free().
 * Paths are absolute and free of symlinks. */
bool mounts_find_point(const char *point, struct mount_info *out);
bool mounts_find_archive(const char *archive, struct mount_info *out);
bool mounts_find_writer(const char *archive, struct mount_info *out);
bool mounts_find_device(dev_t device, struct mount_info *out);
/* True only where the table can be read, and has no mount of that device. */
bool mounts_lack_device(dev_t device);
/* The device that the path leads to, or 0.  This reads no table. */
dev_t mounts_device_at(const char *point);
/* Has something else been mounted on its directory since? */
bool mounts_is_hidden(const struct mount_info *mount);
void mount_info_free(struct mount_info *m);

/* The directory on which the archive is mounted writable, to be freed, or NULL.  A program that
 * calls nothing else here does not load libmount. */
char *mounts_writer_point(const char *archive);

/* Does the kernel's table, or /etc/fstab, give the mount this very option? */
bool mounts_has_option(const char *point, const char *option);
bool mounts_fstab_has_option(const char *point, const char *option);

enum sight {
	SIGHT_UNKNOWN, /* the process has ended, or is hidden */
	SIGHT_LACKS,
	SIGHT_SEES,
};

/* Has the table of that process a mount of the device, or a bind mount of `namespace`?  That is
 * NULL, or has the form "mnt:[NUMBER]". */
enum sight mounts_sight(pid_t process, dev_t device, const char *namespace);
