/* input.h: the one way in which content gets into an archive, be it a file, a member of another
 * archive or the list of dependencies.
 *
 * An input_from_*() call describes the content and leaves the archive alone.  The copy holds a
 * reference to its bytes, and borrows its strings from the session and the path.  input_add() or
 * input_replace() then stores it, along with whatever is known of its symbols. */
#pragma once

#include "fs/cmd/ar/session.h"

MUST_CHECK int input_from_file(struct session *s, const char *path, struct member_copy *copy,
                               struct arfs_error *err);
void input_from_preloaded(struct session *s, const char *path, const struct preloaded *file,
                          struct member_copy *copy);
MUST_CHECK int input_from_libdeps(struct session *s, const char *text, struct member_copy *copy,
                                  struct arfs_error *err);

/* Stores the input as a new member after `after` (NULL: where the dialect wants it). */
MUST_CHECK int input_add(struct session *s, const struct member_copy *copy,
                         const struct entry *after, const struct entry **added,
                         struct arfs_error *err);
/* Stores it in the place of *member, which may become another entry. */
MUST_CHECK int input_replace(struct session *s, const struct member_copy *copy,
                             const struct entry **member, struct arfs_error *err);
