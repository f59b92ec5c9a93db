/* probe.h: looks at the files on the command line before the archive is opened and locked, to learn
 * which files are meant and which dialect suits them.
 *
 * Nothing here writes, or keeps a file open. */
#pragma once

#include "fs/cmd/ar/options.h"

enum probe_depth {
	PROBE_FILES,
	PROBE_MEMBERS_TOO, /* the members of the files that are archives */
};

/* Adds `path` to the list, or for a directory the files beneath it, sorted by name.  Leaves out
 * dot files, and `archive` where a directory holds it. */
MUST_CHECK int probe_tree(struct strings *files, const char *path, const char *archive,
                          struct arfs_error *err);
/* The dialect that suits the first object among the files, or NULL.  Passes over a file that cannot
 * be read: adding it will say why. */
const struct dialect *probe_dialect(char *const *files, size_t count, enum probe_depth depth);
