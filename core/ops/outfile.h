/* outfile.h: the archive that convert and merge write, from members of other files.
 *
 * Call outfile_open(), add the members, and call outfile_commit() and outfile_close().  The file
 * is locked and replaced as in any commit, so that a failure, or a close without a commit, leaves
 * its path as it was.  It may be one of the inputs.  One thread calls. */
#pragma once

#include "core/ops/inputs.h"
#include "core/ops/member_copy.h"

/* How a command follows the work. */
struct outfile_hooks {
	struct notifier notifier;
	struct progress progress;
	/* May be NULL.  Is given the archive once it is open, and NULL before it is closed, so that
	 * a signal handler can clean up in between. */
	void (*on_open)(struct arfs *out);
};

struct outfile {
	/* The caller sets these, and zeroes the rest. */
	const char *path;
	struct inputs *inputs;
	struct outfile_hooks hooks;

	struct arfs *archive;
	bool skips_checkup; /* may be set before the commit, whose checkup parses every member */
};

/* Fails with EEXIST unless the file at `path`, which exists, is an archive: a slip of the hand must
 * not cost any other file. */
MUST_CHECK int outfile_check_replaceable(const char *path, struct arfs_error *err);
/* Starts an empty archive with the format, index and compression of `options`.  It replaces an
 * archive, but no other file.  Its name decides whether it is compressed as a whole. */
MUST_CHECK int outfile_open(struct outfile *out, const struct arfs_options *options,
                            struct arfs_error *err);
/* Appends a member, unless the dialect cannot hold its name or attributes. */
MUST_CHECK int outfile_add(struct outfile *out, struct slice *slice, const struct member_copy *copy,
                           struct arfs_error *err);
/* Fails, setting inputs->changed, if an input has changed since it was opened. */
MUST_CHECK int outfile_commit(struct outfile *out, struct arfs_error *err);
/* Safe at any point. */
void outfile_close(struct outfile *out);
