/* convert.h: writing an archive's members, as they are and in their order, in another dialect.
 * The entries of the index go along, and are not derived again.  One thread calls. */
#pragma once

#include "core/ops/outfile.h"

struct conversion {
	const char *from, *to;        /* may be the same file */
	const struct dialect *format; /* NULL keeps that of `from`, unless that is thin */
	const char *arch;             /* the one to take from a universal file, or NULL */
	bool compress;                /* each member; the suffix of `to` decides for the whole */
	bool deterministic;           /* no dates and no owners, and mode 644, as `ar D` writes */
	/* These are for a package, which is then written in its own dialect. */
	bool repair;               /* mend what check.h calls repairable */
	bool recompress;           /* both parts, leaving their tars as they are */
	const struct codec *codec; /* for that; NULL stands for none */
	struct outfile_hooks hooks;
};

/* Writes `to` as outfile.h says.  A failure points *at_fault at `from` or `to`. */
MUST_CHECK int convert_archive(const struct conversion *c, const char **at_fault,
                               struct arfs_error *err);
