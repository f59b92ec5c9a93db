/* survey.h: a look at the files on the command line, before the archive is opened and locked. */
#pragma once

#include "core/ar/options.h"

/* Adds `path` to the list, or for a directory the files beneath it, sorted by name.  Leaves out
 * dot files, and `archive` where a directory holds it. */
MUST_CHECK int survey_tree(struct words *files, const char *path, const char *archive,
                           struct arfs_error *err);
/* These two pass over a file that cannot be read: adding it will say why. */
bool survey_is_archive(const char *path);
/* The dialect that suits the first object among the files, or NULL.  With `flatten`, the members
 * of archives count too. */
const struct dialect *survey_dialect(char *const *files, size_t count, bool flatten);
/* What the bytes claim to be; OBJECT_NONE if they cannot be read. */
enum object_kind survey_kind(struct extent bytes);
