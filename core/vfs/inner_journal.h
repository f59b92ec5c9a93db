/* inner_journal.h: finishing the interrupted mount of an archive that is itself a member.
 *
 * While the inner archive is edited, its journal is a set of new files in this vfs, which commits
 * leave out (withhold.h).  Once the inner daemon cannot go on, the edits are applied to the member
 * and the files are removed.  For core/vfs alone.  Threads: as arfs.h. */
#pragma once

#include "core/vfs/vfs.h"

/* As vfs_recover(). */
typedef int archive_recoverer(const char *path, const struct arfs_options *options,
                              struct arfs_error *err);

/* `sidecar` is a directory named .ARCHIVE.arfs, and is freed unless this fails.  A failure loses
 * nothing. */
MUST_CHECK int inner_journal_finish(struct vfs *v, struct inode *sidecar,
                                    archive_recoverer *recover, struct arfs_error *err);
