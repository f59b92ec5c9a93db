/* reattach.h: keeping edits when `git clean` or a rebuild takes away the journal, or the whole
 * directory.  The open files still hold every byte, so only their place has to be found again.  A
 * directory that is renamed is followed, and needs none of this.  Threads: as arfs.h. */
#pragma once

#include "core/engine/arfs.h"

/* If the archive's directory has been removed and another has its path, goes on in that. */
void reattach_directory(struct arfs *a);
/* Before an edit: puts a lost journal back.  A failure is a notice, since a commit can still save
 * the edits. */
void reattach_journal(struct arfs *a);
/* Before preparing a commit: reattach_archive(), but it makes no directory, and cannot fail. */
void reattach_quietly(struct arfs *a);
/* Before a commit or a sync: the same, and makes the archive's directory again if it has gone.  A
 * file at the archive's path that has the very bytes that the edits apply to becomes the archive.
 */
MUST_CHECK int reattach_archive(struct arfs *a, struct arfs_error *err);
