/* names.h: translates between the paths that a user types and the names that an archive stores.
 *
 * Nothing here changes the archive or fails.  A result points into the argument, the archive or
 * the session's arena, so the caller frees nothing. */
#pragma once

#include "core/base/text.h"
#include "fs/cmd/ar/session.h"

/* The name to list a member under.  That of a thin member leads to its file from the current
 * directory, and in a universal file it starts with the architecture. */
const char *name_shown(struct session *s, const struct entry *e);
/* The name that a file gets in a regular archive, under the modifiers P and f. */
const char *name_for_member(struct session *s, const char *path);
/* The name that leads from a thin archive to a file, which need not exist. */
const char *name_for_link(struct session *s, const char *path);
