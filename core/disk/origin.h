/* origin.h: who made a journal, and for which file.  An identity (identity.h) is the same for every
 * copy of an archive; an origin is what a clone, a tarball or a copy cannot carry along.
 *
 * It rests on the time at which an inode was born, which no program can set.  Device numbers play
 * no part, since a reboot may change them.  Some filesystems number inodes anew at each mount, so
 * an unchanged path serves in place of an unchanged number.  Any thread may call. */
#pragma once

#include "core/base/cursor.h"
#include "core/base/memory.h"

#include <sys/types.h>
#include <time.h>

struct birthmark {
	uint64_t inode;
	struct timespec born; /* zero where the filesystem does not tell */
	struct timespec changed;
};

struct origin {
	uint32_t user;  /* who made the journal */
	uint32_t owner; /* whom the filesystem gave its directory to */
	uint64_t path_hash;
	struct birthmark journal, archive;
};

/* Of `name` in a directory, or of `fd` itself if the name is empty.  All zero if there is none. */
struct birthmark birthmark_of(int fd, const char *name);

void origin_encode(struct buf *out, const struct origin *o);
struct origin origin_decode(struct cursor *c);

/* These compare what a journal has recorded with what is found. */
bool origin_is_same_user(const struct origin *then, const struct origin *now);
bool origin_is_same_journal(const struct origin *then, const struct origin *now);
bool origin_is_same_archive(const struct origin *then, const struct origin *now);
