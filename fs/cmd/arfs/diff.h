/* diff.h: printing a comparison, for `arfs diff` and `arfs edit --dry-run`. */
#pragma once

#include "core/ops/diff.h"

/* As diff(1). */
enum {
	DIFF_SAME,
	DIFF_DIFFERENT,
	DIFF_TROUBLE,
};

/* Returns one of the three, and has reported any trouble.  `labels` name the archives. */
int diff_print(struct arfs *const archives[DIFF_SIDES], const char *const labels[DIFF_SIDES],
               bool as_json);
