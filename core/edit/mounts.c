#include "core/edit/mounts.h"

#include "core/base/memory.h"

#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
	LINE_SIZE = 40 * 1024
}; /* two paths, with every byte escaped */

static unsigned option_number(const struct mntent *m, const char *name)
{
	const char *option = hasmntopt(m, name);

	return option ? (unsigned)strtoul(option + strlen(name) + 1, NULL, 10) : 0;
}

/* getmntent() undoes every escape but that of '#'. */
static char *unescaped(const char *text)
{
	char *copy = xstrdup(text);

	for (char *at = copy; (at = strstr(at, "\\043")); at++) {
		*at = '#';
		memmove(at + 1, at + 4, strlen(at + 4) + 1);
	}
	return copy;
}

static bool find(const char *point, const char *archive, bool writable, struct mount_info *out)
{
	FILE *table = setmntent("/proc/self/mounts", "re");
	AUTO_FREE char *line = xmalloc(LINE_SIZE);
	struct mntent m;

	*out = (struct mount_info){ 0 };
	while (table && getmntent_r(table, &m, line, LINE_SIZE)) {
		if (strcmp(m.mnt_type, "fuse.arfs") != 0)
			continue;
		struct mount_info found = {
			.archive = unescaped(m.mnt_fsname),
			.point = xstrdup(m.mnt_dir),
			.uid = option_number(&m, "user_id"),
			.gid = option_number(&m, "group_id"),
			.writable = hasmntopt(&m, "rw") != NULL,
		};

		if ((point && strcmp(found.point, point) != 0) ||
		    (archive && strcmp(found.archive, archive) != 0) ||
		    (writable && !found.writable)) {
			mount_info_free(&found);
		} else {
			mount_info_free(out);
			*out = found;
		}
	}
	if (table)
		endmntent(table);
	return out->point != NULL;
}

bool mounts_find_point(const char *point, struct mount_info *out)
{
	return find(point, NULL, false, out);
}

bool mounts_find_archive(const char *archive, struct mount_info *out)
{
	return find(NULL, archive, false, out);
}

bool mounts_find_writer(const char *archive, struct mount_info *out)
{
	return find(NULL, archive, true, out);
}

void mount_info_free(struct mount_info *m)
{
	free(m->archive);
	free(m->point);
	*m = (struct mount_info){ 0 };
}
