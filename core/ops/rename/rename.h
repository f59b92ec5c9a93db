/* rename.h: the step of a merge that prunes a library and gives its inner symbols a prefix.
 *
 * Each architecture of a universal library is a library of its own.  The members stay separate and
 * in order, and the same inputs give the same bytes.  One thread calls. */
#pragma once

#include "core/ops/gather.h"

struct renaming_request {
	const char *const *keep; /* patterns and "@FILE"s; ends in NULL */
	const char *prefix; /* one that rename_is_prefix() accepts, or NULL to rename nothing */
	bool prune;
};

bool rename_is_prefix(const char *prefix);
/* A `run` for struct merge_step, whose context is a struct renaming_request. */
MUST_CHECK int rename_step(void *request, struct gathering *gathering, struct arfs_error *err);
