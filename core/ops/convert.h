/* convert.h: writing an archive's members, as they are and in their order, in another dialect.
 * One thread calls.  The target is locked as for any commit, watched as in interrupt.h,
 * and let go before the return. */
#pragma once

#include "core/engine/arfs.h"

struct conversion {
	const char *from, *to; /* may be the same file */
	const struct dialect *format;
	const char *arch; /* the one to take from a universal file, or NULL */
	bool compress;    /* each member; the target's suffix decides for the whole */
	struct notifier notifier;
	struct progress progress;
};

/* Replaces an archive at `to`, but no other file.  A failure leaves that path as it was, and points
 * *at_fault at `from` or `to`. */
MUST_CHECK int convert_archive(const struct conversion *c, const char **at_fault,
                               struct arfs_error *err);
