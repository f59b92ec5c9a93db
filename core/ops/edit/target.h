/* target.h: the archive that `arfs edit` commits to.  That is the one it was given, or a copy of it
 * that comes to be at --output, or for a dry run in a scratch directory.  One thread calls. */
#pragma once

#include "core/ops/edit.h"
#include "core/ops/edit/scratch.h"

/* All zeros is one that has not been opened. */
struct edit_target {
	struct arfs *archive;   /* open for writing; the caller closes it */
	struct arfs *input;     /* the archive as it was, if that is to stay; else NULL */
	struct scratch scratch; /* of a dry run */
	bool is_copy;
};

/* A failure points *at_fault at the archive or the output. */
MUST_CHECK int edit_target_open(struct edit_target *target, const struct edit_request *request,
                                const char **at_fault, struct arfs_error *err);
/* Call it once `archive` has been closed. */
void edit_target_close(struct edit_target *target);
