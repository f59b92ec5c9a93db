/* withhold.h: keeping scratch files (scratch_name.h) out of a commit.
 *
 * W1  Only a name that the archive on disk lacks is scratch.  A stored file that is renamed to a
 *     swap file's name is no swap file either.
 * W2  The members and trees hold scratch files like any other.  They are hidden only from
 *     withhold_begin() to withhold_end(), when no edit may be made.
 * W3  They stay in the journal throughout (J9), so no crash loses them.
 *
 * Threads: as arfs.h. */
#pragma once

#include "core/engine/unpack.h"
#include "core/vfs/scratch_name.h"

/* W1. */
enum scratch_kind scratch_kind_of_member(const struct entry *e);
enum scratch_kind scratch_kind_of_file(const struct pkg_tree *tree, const struct pkg_name *name);

/* A set of enum scratch_kind. */
#define SCRATCH_BIT(kind) (1U << (kind))

/* Hides the files of those kinds, and sets *found to the kinds that it has met.  Call
 * withhold_end() whatever the result. */
MUST_CHECK int withhold_begin(struct arfs *a, unsigned kinds, unsigned *found,
                              struct arfs_error *err);
void withhold_end(struct arfs *a);
