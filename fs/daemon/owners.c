#include "fs/daemon/owners.h"

#include <stdio.h>
#include <stdlib.h>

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

void owners_choose_view(const struct settings *s, struct vfs_options *options)
{
	/* With allow_other the kernel checks permissions, and other users' files would be
	 * closed to the one whose mount it is. */
	bool needs_own_files = s->allow_other && s->uid != 0;

	options->users = (struct id_view){ .stand_in = s->uid };
	options->groups = (struct id_view){ .stand_in = s->gid };
	if (needs_own_files)
		return;
	read_id_map("/proc/self/uid_map", &options->users);
	read_id_map("/proc/self/gid_map", &options->groups);
}
