/* upkeep.h: the control files that describe the data, brought up to date for a commit.
 *
 * K12  In a list of checksums only the lines of touched files change, and a file that is no longer
 *      a conffile gets one.  No list is ever created.
 * K13  Installed-Size moves by the difference that the edits make, since builders count in
 *      different ways.  Where the user has changed it since the last commit, that value stands.
 * K14  conffiles follows a file that is moved or removed.
 * K15  An edited file gets the final newline that dpkg demands of it.
 *
 * The trees are not changed.  The results are overrides for the layout of the control part. */
#pragma once

#include "core/package/layout.h"
#include "core/package/sums.h"

enum {
	PKG_UPKEPT_FILES = 3 + SUM_FILES /* control, conffiles and triggers too */
};

struct pkg_upkeep {
	/* Set these, and zero the rest. */
	const struct pkg_tree *control;
	/* The data's listings: the same one if it has not changed, and NULL if it is not decoded.
	 */
	const struct pkg_listing *before, *after;
	bool may_count_bytes;   /* some builders of .ipk files state bytes, not KiB */
	struct source *scratch; /* an empty file, for the new content */
	struct buf lapsed;      /* as for conffiles_follow() */
	struct notifier notifier;
	struct codec_monitor monitor;

	struct pkg_override overrides[PKG_UPKEPT_FILES];
	size_t override_count;
	uint64_t scratch_end;
};

/* Do the edits of the control part call for a look at the data? */
bool pkg_upkeep_needs_data(const struct pkg_tree *control);
/* Fails with EINVAL if there is no file `control`. */
MUST_CHECK int pkg_upkeep(struct pkg_upkeep *upkeep, struct arfs_error *err);
