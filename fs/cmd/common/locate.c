#include "fs/cmd/common/locate.h"

#include "core/base/memory.h"

#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define LIST_MOUNTS "`findmnt -t " ARFS_MOUNT_TYPE "` lists those that there are"

char *locate_canonical(const char *path)
{
	char *real = realpath(path, NULL);

	if (real || (errno != ENOTCONN && errno != ECONNABORTED && errno != EACCES))
		return real;
	/* The last component cannot be looked at, so it is taken as it was typed. */
	AUTO_FREE char *for_directory = xstrdup(path);
	AUTO_FREE char *for_name = xstrdup(path);
	const char *parent = dirname(for_directory);

	if (strcmp(parent, path) == 0)
		return NULL;
	AUTO_FREE char *directory = locate_canonical(parent);

	if (!directory)
		return NULL;
	return xasprintf("%s/%s", strcmp(directory, "/") == 0 ? "" : directory, basename(for_name));
}

static int explain_absence(const char *path, struct arfs_error *err)
{
	AUTO_MOUNT struct mount_info around = { 0 };
	AUTO_FREE char *inside = NULL;
	struct stat st;

	if (locate_enclosing_mount(path, &around, &inside, err) == 0)
		return arfs_fail(err, EINVAL, "not an arfs mount, but a path in one: name %s",
		                 around.point);
	if (stat(path, &st) == 0 && S_ISREG(st.st_mode))
		return arfs_fail(err, EINVAL,
		                 "not an arfs mount, nor a mounted archive: `mount.arfs ARCHIVE "
		                 "DIR` mounts one");
	return arfs_fail(err, EINVAL, "not an arfs mount: " LIST_MOUNTS);
}

int locate_mount(const char *path, struct mount_info *out, struct arfs_error *err)
{
	AUTO_FREE char *real = locate_canonical(path);

	if (real)
		path = real;
	if (mounts_find_point(path, out) || mounts_find_writer(path, out) ||
	    mounts_find_archive(path, out))
		return 0;
	return explain_absence(path, err);
}

int locate_enclosing_mount(const char *path, struct mount_info *out, char **inside,
                           struct arfs_error *err)
{
	AUTO_FREE char *real = locate_canonical(path);

	if (!real)
		return arfs_fail_errno(err, "cannot open");
	/* The innermost mount has the longest prefix. */
	for (size_t end = strlen(real); end > 0; end--) {
		if (real[end] && real[end] != '/')
			continue;
		AUTO_FREE char *prefix = xasprintf("%.*s", (int)end, real);

		if (mounts_find_point(prefix, out)) {
			*inside = xstrdup(real + end + strspn(real + end, "/"));
			return 0;
		}
	}
	return arfs_fail(err, EINVAL, "not in an arfs mount: " LIST_MOUNTS);
}

int locate_check_on_top(const struct mount_info *mount, struct arfs_error *err)
{
	if (!mounts_is_hidden(mount))
		return 0;
	return arfs_fail(err, EBUSY, "another mount hides this one on %s: unmount that first",
	                 mount->point);
}

int locate_any_mount(const char *path, struct mount_info *mount, char **inside,
                     struct arfs_error *err)
{
	struct arfs_error not_inside;

	if (locate_mount(path, mount, err) == 0 ||
	    locate_enclosing_mount(path, mount, inside, &not_inside) == 0)
		return 0;
	if (not_inside.code != EINVAL)
		*err = not_inside;
	return error_result(err);
}
