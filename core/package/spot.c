#include "core/package/spot.h"

#include <string.h>

struct spot spot_find(const struct pkg_tree *t, const char *path)
{
	struct spot s = { .path = path, .text = path, .inode = t->root };

	for (bool more = *path; more;) {
		size_t size = strcspn(path, "/");

		s.text = path;
		s.directory = s.inode && s.inode->type == TAR_DIRECTORY ? s.inode : NULL;
		s.name = s.directory ? pkg_find(t, s.directory, path, size) : NULL;
		s.inode = s.name ? s.name->inode : NULL;
		more = path[size];
		path += size + 1;
	}
	return s;
}
