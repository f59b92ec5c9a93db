/* package_txn.h: replaying the edits of a package's trees.  arfs_edit_package() of unpack.h makes
 * them.  Threads: as arfs.h. */
#pragma once

#include "core/base/cursor.h"
#include "core/engine/arfs.h"

/* Applies one operation from a record, unpacking the archive and decoding the part if need be.  One
 * that does not fit is EBADMSG. */
MUST_CHECK int package_redo(struct arfs *a, struct cursor encoded, struct extent content,
                            struct arfs_error *err);

/* These two come after the last record, and accept an archive that is not unpacked. */

/* Fails if a file is left with suspect data. */
MUST_CHECK int package_check_redone(struct arfs *a, struct arfs_error *err);
/* Of the files that were open at the crash, empties those that were closed empty, and removes the
 * new ones that were never closed. */
MUST_CHECK int package_settle_open_files(struct arfs *a, struct arfs_error *err);
