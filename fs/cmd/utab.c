#include "fs/cmd/utab.h"

#include "fs/cmd/client.h"
#include "fs/unmount.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool has_record(const char *point)
{
	FILE *table = fopen("/run/mount/utab", "re");
	AUTO_BUF struct buf field = { 0 };
	AUTO_FREE char *line = NULL;
	size_t capacity = 0;
	bool found = false;

	if (!table)
		return false;
	buf_add_text(&field, " TARGET=");
	for (const char *c = point; *c; c++)
		buf_printf(&field, strchr(" \t\n\\", *c) ? "\\%03o" : "%c", *c);
	buf_add_text(&field, " ");
	while (!found && getline(&line, &capacity, table) > 0)
		found = strstr(line, field.data) != NULL;
	fclose(table);
	return found;
}

static bool is_mount_point(const char *point)
{
	struct statx st;

	return statx(AT_FDCWD, point, AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, 0, &st) == 0 &&
	       (st.stx_attributes & STATX_ATTR_MOUNT_ROOT);
}

/* The file's format and locking are libmount's own, so umount(8) does the writing.  Where something
 * is mounted again, or was mounted underneath, the record may be for that. */
void utab_forget(const char *point)
{
	struct arfs_error ignored;

	if (geteuid() == 0 && has_record(point) && !is_mount_point(point))
		(void)!run_program((const char *const[]){ "umount", "--fake", "-ci", point, NULL },
		                   &ignored);
}
