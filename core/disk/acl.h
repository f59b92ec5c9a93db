/* acl.h: keeping a file open to its owner and group when a rewrite has to give it to others.
 * Only root may give a file away, so a colleague's rewrite belongs to the colleague.
 * The descriptor is borrowed.  Any thread may call. */
#pragma once

#include "core/base/error.h"

#include <sys/stat.h>

#define ACL_ATTRIBUTE "system.posix_acl_access"

/* `fd` has the mode and ACL of the file `old`, but perhaps another owner or group.  Adds an ACL
 * entry for each of the two that would lose access.  Where ACLs cannot be stored, fails with EPERM
 * if either could no longer read the file. */
MUST_CHECK int acl_keep_access(int fd, const struct stat *old, struct arfs_error *err);
