/* inner_journal.h: the sidecar directory of an archive that is itself a member.
 *
 * While the inner archive is edited, its journal is a set of new files in this vfs.  Our journal
 * keeps them as it keeps any edit, but a commit leaves them out.  Only the last commit stores what
 * is still there, since that is the one copy of an interrupted mount's edits.
 *
 * Threads: as arfs.h. */
#pragma once

#include "core/vfs/vfs.h"

/* Is the inode a file in a directory named .ARCHIVE.arfs, and not yet a member on disk? */
bool inner_journal_holds(const struct inode *n);
/* Before a commit: turns those files back into dirty data, which a commit does not see. */
MUST_CHECK int inner_journal_withhold(struct vfs *v, struct arfs_error *err);
/* After it: puts them in the journal again.  A crash in between loses them. */
MUST_CHECK int inner_journal_restore(struct vfs *v, struct arfs_error *err);
/* Before the last commit: tells the user of each file that it will store. */
void inner_journal_announce(struct vfs *v);
