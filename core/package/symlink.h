/* symlink.h: the target that a package's symlink is shown with.  A link is stored as it was given.
 *
 * K16  No path through a shown link leaves the tree.  A link that is absolute, or that climbs above
 *      the top, is shown as the relative path to the place that it names once the tree is the root
 *      directory.  Any other link is shown as it is stored.
 *
 * Threads: as tree.h. */
#pragma once

#include "core/package/tree.h"

/* Appends the target to show.  The link must have a name. */
void pkg_add_shown_target(struct buf *out, const struct pkg_tree *tree,
                          const struct pkg_inode *link);
/* Can that target change when the link, or any other name, is moved? */
bool pkg_target_can_vary(const struct pkg_inode *link);
