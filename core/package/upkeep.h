/* upkeep.h: the control files that describe the data, brought up to date for a commit.
 *
 * K12  Only the lines of md5sums for touched files change.  The file is never created.
 * K13  Installed-Size moves by the difference that the edits make, since builders count in
 *      different ways.
 * K14  What the user has changed since the last commit stands: all of md5sums, or that one field.
 * K15  control and conffiles end with a newline, as dpkg demands.
 *
 * The trees are not changed.  The results are overrides for the layout of the control part. */
#pragma once

#include "core/package/layout.h"

struct pkg_upkeep {
	/* Set these, and zero the rest. */
	const struct pkg_tree *control;
	const struct pkg_tree *data;      /* NULL unless it has changed */
	const struct pkg_listing *future; /* of the data's layout */
	bool may_count_bytes;             /* some builders of .ipk files state bytes, not KiB */
	struct source *scratch;           /* an empty file, for the new content */
	struct notifier notifier;

	struct pkg_override overrides[3];
	size_t override_count;
	uint64_t scratch_end;
};

/* Fails with EINVAL if the file `control` has been renamed away. */
MUST_CHECK int pkg_upkeep(struct pkg_upkeep *u, struct arfs_error *err);
