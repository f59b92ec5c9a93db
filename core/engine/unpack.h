/* unpack.h: a .deb or .ipk whose two tars are edited as trees (core/package).
 *
 * An archive is unpacked if it was opened with options.unpack, or if the journal that the open
 * replayed has edits of a tree.  That holds until the close, and for arfs_reopen().
 *
 * K3  The same bytes never have two writable views.  While the archive is unpacked, arfs_apply()
 *     and arfs_add() refuse, with EPERM, any change to a member that has the name of a part.
 * K4  The journal holds operations, never a built tar.  A commit builds the parts that have changed
 *     and writes them in the place of their members.
 *
 * A tree keeps its address until the close.  A commit changes the `content` of inodes: it moves
 * into the new tar, and some control files may get other bytes (upkeep.h).  So a reader takes a
 * reference to the extent, and whoever caches files asks arfs_take_rewritten_file() after a commit.
 *
 * An archive with no members is unpacked as a new package, whose trees are empty.
 *
 * Threads: as arfs.h.  During the pause of a commit others may read trees, but not decode one. */
#pragma once

#include "core/engine/arfs.h"
#include "core/package/op.h"
#include "core/package/package.h"

/* As options.unpack, for an open archive that has no vfs yet.  Fails with EINVAL, and changes
 * nothing, if the archive is no package. */
MUST_CHECK int arfs_unpack(struct arfs *a, struct arfs_error *err);
bool arfs_is_unpacked(const struct arfs *a);
/* Is it an unpacked package with no control file, which no commit would write? */
bool arfs_lacks_control(const struct arfs *a);

/* `path` is as pkg_resolve() takes it.  The visitor may remove the name that it is given. */
typedef int pkg_name_visitor(void *context, enum pkg_part part, const char *path,
                             struct pkg_name *name, struct arfs_error *err);

/* Visits the names in use in the parts that have been decoded, each directory before its files,
 * until a visit fails. */
MUST_CHECK int arfs_visit_names(const struct arfs *a, pkg_name_visitor *visit, void *context,
                                struct arfs_error *err);

/* The rest needs an unpacked archive. */

/* The member that holds the part, and is not to be shown.  Its entry stays the same. */
const struct entry *arfs_part_entry(const struct arfs *a, enum pkg_part part);
/* NULL until the part has been decoded. */
struct pkg_tree *arfs_part_tree(const struct arfs *a, enum pkg_part part);
/* Decodes the part, unless that has been done.  It takes as long as the part is large, and ends
 * with ECANCELED if the monitor says so.  Damage is EBADMSG, and a passed limit is EFBIG; both are
 * remembered, and are reported at once from then on.  It works with any access. */
MUST_CHECK int arfs_decode_part(struct arfs *a, enum pkg_part part, struct codec_monitor monitor,
                                struct arfs_error *err);

/* A control file to which the last commit gave other content, each once; and then NULL. */
struct pkg_inode *arfs_take_rewritten_file(struct arfs *a);
/* With ACCESS_WRITE: has the next commit compress both parts with this codec, or not at all for
 * NULL, and rename their members.  A part that has the codec already stays as it is. */
MUST_CHECK int arfs_set_part_codec(struct arfs *a, const struct codec *codec,
                                   struct arfs_error *err);

/* Checks, completes (pkg_prepare()), journals and applies one operation, or does nothing.  The tree
 * of op->part must have been decoded.  The content of a PKG_WRITE is empty or lies in the journal's
 * data file, as that of a CHANGE_DATA does; the tree takes a reference of its own.
 *
 * For files to behave in a commit and after a crash as members do, send:
 *   PKG_START    for open(O_CREAT).  PKG_CREATE is for mkdir, symlink and mknod
 *   PKG_EMPTIED  for a close that leaves a new or truncated file empty, where more may follow
 *   PKG_RESUMED  before the next write to an inode that `is_emptied`
 *   PKG_WRITE    for any other close or sync of a changed file, and for the last close
 * Store a file's dirty data before it gets a hard link or replaces another file.  If it can never
 * be stored and the inode still `is_unwritten`, send PKG_REMOVE. */
MUST_CHECK int arfs_edit_package(struct arfs *a, struct pkg_op *op, struct arfs_error *err);
