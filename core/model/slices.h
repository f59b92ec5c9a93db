/* slices.h: adding architectures to a universal file, and dropping them.
 *
 * A slice keeps its index in the list until that is closed.  A commit leaves out a slice that has
 * lost its members or never had any, as `lipo -remove` would, and writes it again once it has some.
 * With no slice left, the file is an ordinary empty archive.  Threads: as list.h. */
#pragma once

#include "core/model/list.h"

/* NULL if there is none for this architecture. */
struct slice *list_find_slice(const struct member_list *list, const char *arch);
/* Makes an ordinary archive universal, with all its members in the slice `arch`. */
MUST_CHECK int list_make_universal(struct member_list *list, const char *arch,
                                   struct arfs_error *err);
/* Finds the slice for an architecture, or adds an empty one, which is hidden until a
 * CHANGE_SHOW_SLICE.  An ordinary archive must have no members, and becomes universal.  Fails with
 * EINVAL for a name that is no architecture of Apple's. */
MUST_CHECK int list_add_slice(struct member_list *list, const char *arch, struct slice **out,
                              struct arfs_error *err);
