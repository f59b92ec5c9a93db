#include "fs/host/mount_options.h"

#include "core/base/memory.h"

#include <libmount/libmount.h>
#include <stdlib.h>
#include <string.h>

int mount_options_split(const char *list, struct strings *out, struct arfs_error *err)
{
	AUTO_FREE char *copy = xstrdup(list);
	char *rest = copy, *name, *value;
	size_t name_size, value_size, quotes = 0;
	int rc;

	for (const char *c = list; *c; c++)
		quotes += *c == '"';
	while ((rc = mnt_optstr_next_option(&rest, &name, &name_size, &value, &value_size)) == 0) {
		AUTO_FREE char *option =
		        xasprintf("%.*s", (int)(name_size + (value ? 1 + value_size : 0)), name);

		strings_add(out, option);
	}
	/* libmount drops all that follows an open quote, in silence. */
	if (rc < 0 || quotes % 2)
		return arfs_fail(err, EINVAL, "cannot read the options %s: a quote is not closed",
		                 list + (*list == ','));
	return 0;
}

static bool sets_only(const char *option, int map, unsigned long harmless)
{
	unsigned long flags = 0;

	return mnt_optstr_get_flags(option, &flags, mnt_get_builtin_optmap(map)) == 0 &&
	       !(flags & ~harmless);
}

bool mount_option_can_be_ignored(const char *option)
{
	AUTO_FREE char *for_mount = NULL, *for_kernel = NULL, *for_filesystem = NULL;

	if (mnt_split_optstr(option, &for_mount, &for_kernel, &for_filesystem, 0, 0) != 0)
		return false;
	if (for_kernel)
		return sets_only(option, MNT_LINUX_MAP,
		                 MS_NOSUID | MS_NODEV | MS_NOATIME | MS_NODIRATIME | MS_RELATIME |
		                         MS_STRICTATIME | MS_LAZYTIME | MS_SILENT | MS_I_VERSION);
	if (for_mount)
		return sets_only(option, MNT_USERSPACE_MAP,
		                 ~(unsigned long)(MNT_MS_LOOP | MNT_MS_OFFSET | MNT_MS_SIZELIMIT |
		                                  MNT_MS_ENCRYPTION));
	/* The kernel's table has these for every FUSE mount, and mount(8) repeats them. */
	return !for_filesystem || strncmp(option, "user_id=", strlen("user_id=")) == 0 ||
	       strncmp(option, "group_id=", strlen("group_id=")) == 0 ||
	       strcmp(option, "default_permissions") == 0;
}
