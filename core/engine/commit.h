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
 * C6  A prepared file is a cache.  Nothing reads it but the commit that renames it, any edit drops
 *     it, and recovery removes it unread.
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
	/* Do not look for what a linker or dpkg will refuse. */
	COMMIT_NO_CHECKUP = 1 << 4,
	/* An unmount follows, so the vfs holds nothing back.  The engine does the same either way.
	 */
	COMMIT_LAST = 1 << 5,
	/* Fail with EBADMSG, and change nothing, if the result has an error that the archive had
	 * not. */
	COMMIT_REFUSE_ERRORS = 1 << 6,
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

/* Does all of a commit that comes before the rename, and keeps the result for the next commit (C6).
 * Its notices wait for that commit too.  Fails with ECANCELED if options.progress says so, and with
 * EOPNOTSUPP for a thin archive, whose commit replaces many files. */
MUST_CHECK int arfs_prepare(struct arfs *a, const struct commit_pause *pause,
                            struct arfs_error *err);
/* Has that been done, and does the result still hold?  It does also where a commit would not
 * replace the archive: after edits that undid each other, and in a conflict. */
bool arfs_is_prepared(const struct arfs *a);
/* The same, and is there a file that a commit has only to rename? */
bool arfs_has_prepared_file(const struct arfs *a);
void arfs_drop_prepared(struct arfs *a);
