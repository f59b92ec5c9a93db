/* locate.c: following the path of an operation. */
#include "core/package/private.h"

#include <string.h>

static void descend(const struct pkg_tree *t, struct pkg_location *at, const char *text,
                    size_t size)
{
	struct pkg_inode *above = at->inode;

	*at = (struct pkg_location){ .path = at->path, .text = text };
	if (!above || above->type != TAR_DIRECTORY)
		return;
	at->directory = above;
	at->name = pkg_find(t, above, text, size);
	if (at->name)
		at->inode = at->name->inode;
}

struct pkg_location pkg_locate(const struct pkg_tree *t, const char *path)
{
	struct pkg_location at = { .path = "", .text = "", .inode = t->root };

	if (!path || !*path)
		return at;
	at.path = path;
	for (;;) {
		size_t size = strcspn(path, "/");

		descend(t, &at, path, size);
		if (!path[size])
			return at;
		path += size + 1;
	}
}
