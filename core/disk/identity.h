/* identity.h: how a journal knows its archive.  Inode numbers are no use, since a directory may be
 * copied or restored.  A small file is known by a hash of all its bytes.  A large one is known by
 * its time and a hash of samples, so that starting a journal does not cost a read of the archive.
 * A file whose time is yet to be set has the time 0 in its identity, and a hash of all its bytes.
 * Journals store identities, so the method may never change.  Any thread may call. */
#pragma once

#include "core/base/source.h"

enum {
	IDENTITY_SMALL_FILE = 8 * 1024 * 1024
};

struct identity {
	uint64_t size, hash;
	struct timespec mtime;
};

MUST_CHECK int identity_of(struct source *file, const struct stat *st, struct identity *out,
                           struct arfs_error *err);
/* Is this the file that `wanted` describes?  False too if it cannot be read. */
bool identity_describes(const struct identity *wanted, struct source *file, const struct stat *st);
