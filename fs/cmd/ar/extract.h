/* extract.h: writes members out as files, and promises never to write outside the target directory,
 * whatever names the archive holds and whatever the directory holds already.
 *
 * - A name that is absolute or has a ".." is cut down to its last component.
 * - Directories are opened one by one from the target, and a symlink among them is refused.
 * - A file is always a new inode, so a symlink or hard link in its way is replaced, not written
 *   through.  What is in the way goes only once the new file is whole.
 *
 * Start from EXTRACTOR_INIT, call extract_begin() once and extract_member() for each member.
 * extract_end() is safe at any point. */
#pragma once

#include "fs/cmd/ar/session.h"

struct extractor {
	int directory;
	struct table written; /* paths, which belong to the session */
};

#define EXTRACTOR_INIT { .directory = -1 }

MUST_CHECK int extract_begin(struct extractor *x, const struct session *s, struct arfs_error *err);
MUST_CHECK int extract_member(struct extractor *x, struct session *s, const struct entry *e,
                              struct arfs_error *err);
void extract_end(struct extractor *x);
#define AUTO_EXTRACTOR __attribute__((cleanup(extract_end)))
