/* architectures.h: sorting members into the slices of a universal library.
 *
 * An array of `archs` has the name of a slice for each member, in link order.  NULL stands for a
 * member that is for no architecture in particular.  One thread calls. */
#pragma once

#include "core/engine/arfs.h"

/* Gives each NULL the architecture before it, or at the start the one after it. */
void architectures_fill_gaps(const char **archs, size_t count);
/* Does it take a universal file to hold them all? */
bool architectures_differ(const char *const *archs, size_t count);
/* NULL meets every architecture. */
bool architectures_meet(const char *one, const char *other);

/* Fails unless the slices of a universal file can have this dialect. */
MUST_CHECK int architectures_check_dialect(const struct dialect *dialect, struct arfs_error *err);
/* Makes an ordinary archive universal, with a slice for each architecture in the order of their
 * first members.  What it holds so far stays in the first slice. */
MUST_CHECK int architectures_add_slices(struct member_list *list, const char *const *archs,
                                        size_t count, struct arfs_error *err);
/* For an ordinary archive that is open for a command's edits: if it has come to hold code for
 * several of Apple's architectures, makes it universal and moves each member to its slice. */
MUST_CHECK int architectures_split(struct arfs *a, struct arfs_error *err);
