/* readback.h: turning what a command has done to a checkout into edits of its vfs, such that a
 * commit gives the bytes that the same command would have given in a mount.
 *
 * X2  Content decides what has changed.  A file that ends as it began is not edited, however it was
 *     rewritten meanwhile, and a new time is stored only along with some other change.
 * X3  What was not in the checkout is never removed, but for a device whose directory was.
 *
 * Threads: as arfs.h. */
#pragma once

#include "core/ops/edit/steps.h"

/* An owner to give a file of a package.  Each is a name, a number, or NULL to keep it. */
struct owner_change {
	const char *path, *user, *group;
};

struct readback {
	struct checkout *checkout;
	struct steps *steps; /* stopped */
	int top;
	bool is_editor;        /* the command is a text editor */
	struct timespec began; /* before the command */
	const struct owner_change *owners;
	size_t owner_count;
};

/* Sets *is_changed unless the archive is as it was.  After a failure the vfs holds some of the
 * edits, and must not be committed. */
MUST_CHECK int readback_run(const struct readback *job, bool *is_changed, struct arfs_error *err);
