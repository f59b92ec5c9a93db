/* extract.h: writing members out as files, and never outside the target folder.
 *
 * X1  A name that is absolute or has a ".." is cut down to its last part.
 * X2  Folders are opened one by one from the target, and a symlink among them is refused.
 * X3  A file is always a new inode, so a symlink or hard link in its way is replaced, not
 *     written through.  What is in the way goes only once the new file is whole. */
#pragma once

#include "core/ar/session.h"

struct extractor {
	int folder;
	struct table written; /* paths, which belong to the session */
};

#define EXTRACTOR_INIT { .folder = -1 }

MUST_CHECK int extract_begin(struct extractor *x, const struct session *s, struct arfs_error *err);
MUST_CHECK int extract_member(struct extractor *x, struct session *s, const struct entry *e,
                              struct arfs_error *err);
void extract_end(struct extractor *x);
#define AUTO_EXTRACTOR __attribute__((cleanup(extract_end)))
