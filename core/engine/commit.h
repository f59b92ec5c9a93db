/* commit.h: making the edits the archive.
 *
 * C1  The archive's path always holds a whole archive, old or new.
 * C2  The order is: write the new file in the journal's directory, sync it, note it in the journal,
 *     sync that, rename, sync the directory, drop the journal.
 * C3  A failure before the rename leaves the old archive and the journal, and can be tried again.
 * C4  An archive that another program has changed is not replaced: the edits go to
 *     ARCHIVE.arfs-conflict, and the commit fails with ESTALE.
 * C5  The bytes that the new file was copied from are confirmed (baseline.h) after the last is
 *     read, and just before the rename.
 *
 * Threads: as arfs.h, but for struct commit_pause. */
#pragma once

#include "core/engine/txn.h"

#define CONFLICT_MESSAGE                                                                           \
	"another program has changed or removed the archive; the edited version is in %s"

enum commit_flag {
	/* Asked for in so many words: also mend a damaged index, or that of changed thin members.
	 */
	COMMIT_REPAIR = 1 << 0,
	COMMIT_FORCE = 1 << 1,   /* write even if nothing has changed */
	COMMIT_NO_SYNC = 1 << 2, /* for a file that held nothing before */
	/* More edits are under way: with nothing to write yet, sync the journal and keep it. */
	COMMIT_KEEP_JOURNAL = 1 << 3,
	/* Do not look for what a linker or dpkg will refuse (doctor.h). */
	COMMIT_NO_CHECKUP = 1 << 4,
};

/* Lets readers in while the file is written.  Between the two calls other threads may look at
 * entries and read their bytes, but must change nothing. */
struct commit_pause {
	void (*unlock)(void *context);
	void (*lock)(void *context);
	void *context;
};

/* Both accept NULL. */
static inline void commit_pause_begin(const struct commit_pause *pause)
{
	if (pause)
		pause->unlock(pause->context);
}

static inline void commit_pause_end(const struct commit_pause *pause)
{
	if (pause)
		pause->lock(pause->context);
}

/* With nothing to change this writes nothing.  `pause` may be NULL. */
MUST_CHECK int arfs_commit(struct arfs *a, unsigned flags, const struct commit_pause *pause,
                           struct arfs_error *err);
