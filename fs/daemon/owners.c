#include "fs/daemon/owners.h"

#include "core/base/io.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The kernel lets nobody change a file whose owner has no id in the user namespace.  Each line of
 * the map has the first id inside, the first outside, and a count.  With no map, all ids exist. */
static void read_id_map(const char *path, struct id_view *view)
{
	FILE *map = fopen(path, "re");
	char line[128];

	if (!map) {
		view->ranges[view->range_count++] = (struct id_range){ 0, UINT32_MAX };
		return;
	}
	while (view->range_count < COUNT_OF(view->ranges) && fgets(line, sizeof line, map)) {
		struct id_range *range = &view->ranges[view->range_count++];
		char *at = line;

		range->first = (uint32_t)strtoul(at, &at, 10);
		(void)!strtoul(at, &at, 10);
		range->count = (uint32_t)strtoul(at, &at, 10);
	}
	fclose(map);
}

/* FUSE names the thread that asks. */
static pid_t process_of(pid_t thread)
{
	static const char key[] = "\nTgid:";
	char path[sizeof "/proc/-2147483648/status"], status[256];

	snprintf(path, sizeof path, "/proc/%d/status", (int)thread);
	io_read_text(path, status, sizeof status);
	const char *line = strstr(status, key);

	return line ? (pid_t)strtol(line + strlen(key), NULL, 10) : thread;
}

static void read_own_groups(struct vfs_options *options)
{
	static gid_t *groups; /* for as long as the daemon runs */
	int count = getgroups(0, NULL);

	groups = xreallocarray(groups, (size_t)count + 1, sizeof *groups);
	count = getgroups(count, groups);
	options->own_groups = groups;
	options->own_group_count = count < 0 ? 0 : (size_t)count;
}

void owners_choose_view(const struct settings *s, struct vfs_options *options)
{
	/* With allow_other the kernel checks permissions, and other users' files would be
	 * closed to the one whose mount it is. */
	bool needs_own_files = s->allow_other && s->uid != 0;

	options->users = (struct id_view){ .stand_in = s->uid };
	options->groups = (struct id_view){ .stand_in = s->gid };
	options->process_of = process_of;
	if (geteuid() != 0)
		read_own_groups(options);
	if (needs_own_files)
		return;
	read_id_map("/proc/self/uid_map", &options->users);
	read_id_map("/proc/self/gid_map", &options->groups);
}
