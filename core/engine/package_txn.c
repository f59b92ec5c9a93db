/* package_txn.c: the operations on a package's trees, on their way into the journal and back. */
#include "core/engine/txn.h"
#include "core/engine/unpack_private.h"

#include <assert.h>

int arfs_edit_package(struct arfs *a, struct pkg_op *op, struct arfs_error *err)
{
	struct pkg_tree *tree = arfs_part_tree(a, op->part);

	assert(tree);
	int rc = pkg_prepare(tree, op, err);

	if (rc == 0)
		rc = arfs_begin_edits(a, err);
	if (rc == 0)
		pkg_apply(tree, op);
	return rc;
}
