#include "fs/host/mounts.h"

#include "core/base/memory.h"

#include <fcntl.h>
#include <libmount/libmount.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

/* A field that is zero matches any mount. */
struct query {
	const char *point, *archive;
	dev_t device;
	bool writable;
};

enum lookup {
	FOUND,
	NOT_FOUND,
	TABLE_UNREADABLE,
};

static void unref_table(struct libmnt_table **table)
{
	mnt_unref_table(*table);
}

static void free_iterator(struct libmnt_iter **iterator)
{
	mnt_free_iter(*iterator);
}

#define AUTO_TABLE __attribute__((cleanup(unref_table)))
#define AUTO_ITERATOR __attribute__((cleanup(free_iterator)))

static struct libmnt_table *read_kernel_table(void)
{
	return mnt_new_table_from_file("/proc/self/mountinfo");
}

static bool has_option(const char *options, const char *name)
{
	return options && mnt_optstr_get_option(options, name, NULL, NULL) == 0;
}

static unsigned number_option(struct libmnt_fs *fs, const char *name)
{
	char *value = NULL;
	size_t size;

	if (mnt_fs_get_option(fs, name, &value, &size) != 0 || !value)
		return 0;
	return (unsigned)strtoul(value, NULL, 10);
}

static bool is_writable(struct libmnt_fs *fs)
{
	return has_option(mnt_fs_get_vfs_options(fs), "rw") &&
	       has_option(mnt_fs_get_fs_options(fs), "rw");
}

static bool is_text(const char *text, const char *wanted)
{
	return text && strcmp(text, wanted) == 0;
}

/* Not libmount's own searches, which resolve paths and so may wait for a mount that hangs. */
static int matches(struct libmnt_fs *fs, void *query)
{
	const struct query *q = query;

	return is_text(mnt_fs_get_fstype(fs), ARFS_MOUNT_TYPE) && mnt_fs_get_source(fs) &&
	       (!q->point || is_text(mnt_fs_get_target(fs), q->point)) &&
	       (!q->archive || is_text(mnt_fs_get_source(fs), q->archive)) &&
	       (!q->device || mnt_fs_get_devno(fs) == q->device) &&
	       (!q->writable || is_writable(fs));
}

static struct libmnt_fs *find_last(struct libmnt_table *table, struct query q)
{
	AUTO_ITERATOR struct libmnt_iter *iterator = mnt_new_iter(MNT_ITER_BACKWARD);
	struct libmnt_fs *fs = NULL;

	if (mnt_table_find_next_fs(table, iterator, matches, &q, &fs) != 0)
		return NULL;
	return fs;
}

static enum lookup find(struct query q, struct mount_info *out)
{
	AUTO_TABLE struct libmnt_table *table = read_kernel_table();

	*out = (struct mount_info){ 0 };
	if (!table)
		return TABLE_UNREADABLE;
	struct libmnt_fs *fs = find_last(table, q);

	if (!fs)
		return NOT_FOUND;
	*out = (struct mount_info){
		.archive = xstrdup(mnt_fs_get_source(fs)),
		.point = xstrdup(mnt_fs_get_target(fs)),
		.device = mnt_fs_get_devno(fs),
		.uid = number_option(fs, "user_id"),
		.gid = number_option(fs, "group_id"),
		.writable = is_writable(fs),
	};
	return FOUND;
}

bool mounts_find_point(const char *point, struct mount_info *out)
{
	return find((struct query){ .point = point }, out) == FOUND;
}

bool mounts_find_archive(const char *archive, struct mount_info *out)
{
	return find((struct query){ .archive = archive }, out) == FOUND;
}

bool mounts_find_writer(const char *archive, struct mount_info *out)
{
	return find((struct query){ .archive = archive, .writable = true }, out) == FOUND;
}

bool mounts_find_device(dev_t device, struct mount_info *out)
{
	return device && find((struct query){ .device = device }, out) == FOUND;
}

bool mounts_lack_device(dev_t device)
{
	struct mount_info mount;
	bool lacking = find((struct query){ .device = device }, &mount) == NOT_FOUND;

	mount_info_free(&mount);
	return device && lacking;
}

/* Asked for no fields, the kernel answers by itself, and even for another user's mount. */
dev_t mounts_device_at(const char *point)
{
	struct statx top;

	if (statx(AT_FDCWD, point, AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, 0, &top) < 0)
		return 0;
	return makedev(top.stx_dev_major, top.stx_dev_minor);
}

bool mounts_is_hidden(const struct mount_info *mount)
{
	const dev_t top = mounts_device_at(mount->point);

	return top && top != mount->device;
}

enum sight mounts_sight(pid_t process, dev_t device, const char *namespace)
{
	AUTO_FREE char *path = xasprintf("/proc/%d/mountinfo", process);
	AUTO_TABLE struct libmnt_table *table = mnt_new_table_from_file(path);
	AUTO_ITERATOR struct libmnt_iter *iterator = mnt_new_iter(MNT_ITER_BACKWARD);
	struct libmnt_fs *fs;

	if (!table)
		return SIGHT_UNKNOWN;
	while (mnt_table_next_fs(table, iterator, &fs) == 0)
		if (mnt_fs_get_devno(fs) == device ||
		    (namespace && is_text(mnt_fs_get_root(fs), namespace)))
			return SIGHT_SEES;
	return SIGHT_LACKS;
}

/* `option` is a name, or a name and its value. */
static bool lists_option(struct libmnt_fs *fs, const char *option)
{
	AUTO_FREE char *name = xasprintf("%.*s", (int)strcspn(option, "="), option);
	const char *wanted = strchr(option, '=');
	char *value = NULL;
	size_t size = 0;

	if (mnt_fs_get_option(fs, name, &value, &size) != 0)
		return false;
	return !wanted ||
	       (value && strlen(wanted + 1) == size && memcmp(wanted + 1, value, size) == 0);
}

bool mounts_has_option(const char *point, const char *option)
{
	AUTO_TABLE struct libmnt_table *table = read_kernel_table();

	if (!table)
		return false;
	struct libmnt_fs *fs = find_last(table, (struct query){ .point = point });

	return fs && lists_option(fs, option);
}

bool mounts_fstab_has_option(const char *point, const char *option)
{
	AUTO_TABLE struct libmnt_table *table = mnt_new_table_from_file(mnt_get_fstab_path());
	AUTO_ITERATOR struct libmnt_iter *iterator = mnt_new_iter(MNT_ITER_BACKWARD);
	struct libmnt_fs *fs;

	while (table && mnt_table_next_fs(table, iterator, &fs) == 0) {
		if (!mnt_fs_match_fstype(fs, "arfs,fuse.arfs"))
			continue;
		AUTO_FREE char *real = mnt_resolve_path(mnt_fs_get_target(fs), NULL);

		if (is_text(real, point))
			return lists_option(fs, option);
	}
	return false;
}

void mount_info_free(struct mount_info *m)
{
	free(m->archive);
	free(m->point);
	*m = (struct mount_info){ 0 };
}
