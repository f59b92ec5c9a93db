/* pending.h: the edits that are not yet committed, as a user thinks of them.
 * Threads: as arfs.h. */
#pragma once

#include "core/vfs/vfs.h"

/* `kind` is "added", "modified", "deleted", "renamed", "moved", "writing" or "incomplete".  Paths
 * start at the root; `from` is empty but for "renamed".  All three last for the call only. */
typedef void pending_visitor(void *context, const char *kind, const char *path, const char *from);
void pending_list(const struct vfs *v, pending_visitor *visit, void *context);
