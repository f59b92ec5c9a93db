#include "fs/host/utab.h"

#include "core/base/memory.h"
#include "fs/host/mounts.h"

#include <fcntl.h>
#include <libmount/libmount.h>
#include <sys/stat.h>
#include <unistd.h>

/* Removes the last record for a directory, or adds one.  The other argument is NULL. */
static void update_table(const char *removed_point, struct libmnt_fs *added)
{
	struct libmnt_update *update = mnt_new_update();

	if (update && mnt_update_set_fs(update, 0, removed_point, added) == 0)
		mnt_update_table(update, NULL);
	mnt_free_update(update);
}

void utab_record(const char *point, const char *options)
{
	struct mount_info mount;

	if (geteuid() != 0 || !mounts_find_point(point, &mount))
		return;
	AUTO_FREE char *all = xasprintf("helper=arfs%s", options);
	struct libmnt_fs *record = mnt_new_fs();

	/* A daemon that was killed has left its record. */
	update_table(point, NULL);
	if (record && mnt_fs_set_source(record, mount.archive) == 0 &&
	    mnt_fs_set_target(record, point) == 0 &&
	    mnt_fs_set_fstype(record, ARFS_MOUNT_TYPE) == 0 && mnt_fs_set_options(record, all) == 0)
		update_table(NULL, record);
	mnt_unref_fs(record);
	mount_info_free(&mount);
}

static bool is_mount_point(const char *point)
{
	struct statx st;

	return statx(AT_FDCWD, point, AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, 0, &st) == 0 &&
	       (st.stx_attributes & STATX_ATTR_MOUNT_ROOT);
}

/* Where something is mounted again, or was mounted underneath, the record may be for that. */
void utab_forget(const char *point)
{
	if (geteuid() == 0 && !is_mount_point(point))
		update_table(point, NULL);
}
