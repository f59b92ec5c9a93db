/* conffiles.h: the list of a package's configuration files, and how it follows the data.  Private
 * to core/package. */
#pragma once

#include "core/package/tree.h"

/* A set of paths, as pkg_resolve() takes them.  All zeros is an empty one. */
struct conffile_set {
	struct table paths;
	struct arena arena;
};

/* Adds the files that the text lists. */
void conffile_set_add(struct conffile_set *set, const struct buf *text);
bool conffile_set_has(const struct conffile_set *set, const char *path);
void conffile_set_free(struct conffile_set *set);

/* Appends `text` with the line of each moved file changed, and that of each removed file left out.
 * `before` and `after` are the data's listings.
 *
 * A commit may come between the two steps by which a tool replaces a file.  So `lapsed` holds the
 * lines that earlier commits have left out, and each comes back when its file does. */
void conffiles_follow(struct buf *out, const struct buf *text, const struct pkg_listing *before,
                      const struct pkg_listing *after, struct buf *lapsed);
