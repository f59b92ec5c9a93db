/* thin_write.h: writing the files of a thin archive's members (T2 to T4 of thin.h). */
#pragma once

#include "core/engine/arfs.h"
#include "core/model/thin.h"

/* May a commit write the file of this name?  EACCES by T2, or EEXIST by T3. */
MUST_CHECK int thin_check_target(const struct arfs *a, const char *name, bool owned,
                                 struct arfs_error *err);
MUST_CHECK int thin_check_writable(const struct arfs *a, const struct entry *e,
                                   struct arfs_error *err);
/* Does a default ACL take the place of the umask for a new file of this name? */
bool thin_inherits_acl(const struct arfs *a, const char *name);
/* Writes the file of each written member, which becomes external.  A new file gets the mode in the
 * member's attributes.  By T4 it may stop instead, call arfs_invalidate(), and return 0. */
MUST_CHECK int thin_publish(struct arfs *a, struct arfs_error *err);
