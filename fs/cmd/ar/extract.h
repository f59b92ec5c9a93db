/* extract.h: `x` and EXTRACT.  A name that leads outside the target directory is cut down to its
 * last component, as in GNU ar; outdir.h does the writing.
 *
 * Start from EXTRACTOR_INIT, call extract_begin() once, extract_member() for each member, and
 * extract_finish().  extract_end() is safe at any point. */
#pragma once

#include "core/ops/outdir.h"
#include "fs/cmd/ar/session.h"

struct extractor {
	struct outdir out;
	struct table written; /* paths, which belong to the session */
};

#define EXTRACTOR_INIT { .out.top = -1 }

MUST_CHECK int extract_begin(struct extractor *x, const struct session *s, struct arfs_error *err);
MUST_CHECK int extract_member(struct extractor *x, struct session *s, const struct entry *e,
                              struct arfs_error *err);
MUST_CHECK int extract_finish(struct extractor *x, struct arfs_error *err);
void extract_end(struct extractor *x);
#define AUTO_EXTRACTOR __attribute__((cleanup(extract_end)))
