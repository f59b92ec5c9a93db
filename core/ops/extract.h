/* extract.h: writing an archive out as the tree that a mount shows, a package unpacked.
 *
 * The tree is made in a private directory, and moved into place once it is whole.  Nothing that
 * exists is replaced or written through.  One thread calls. */
#pragma once

#include "core/ops/edit/checkout.h"

struct extraction {
	const char *archive, *directory;
	bool flat;
	struct arfs_options options; /* gives salvage, notifier and progress */
	/* Is called before the first file is made.  From then on a signal must wait until the
	 * progress has been asked whether to cancel. */
	void (*on_writing)(void);
};

/* A failure points *at_fault at `archive` or `directory`. */
MUST_CHECK int extract_archive(const struct extraction *job, const char **at_fault,
                               struct arfs_error *err);
