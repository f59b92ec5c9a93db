#include "core/ops/diff/private.h"

#include "core/engine/unpack.h"
#include "core/vfs/tree.h"

static int compare(struct comparison *comparison)
{
	struct arfs *const *archives = comparison->archives;
	struct arfs_error no_package;

	/* The names come first, so that a package has its parts among them. */
	for (enum diff_side side = DIFF_OLD; side < DIFF_SIDES; side++) {
		comparison->at_fault = side;
		if (tree_build(&comparison->trees[side], archives[side], false, comparison->err) <
		    0)
			return error_result(comparison->err);
	}
	comparison->is_package = arfs_unpack(archives[DIFF_OLD], &no_package) == 0 &&
	                         arfs_unpack(archives[DIFF_NEW], &no_package) == 0;
	const int rc = compare_members(comparison);

	return rc == 0 && comparison->is_package ? compare_parts(comparison) : rc;
}

int diff_archives(struct arfs *const archives[DIFF_SIDES], const struct diff_visitor *visitor,
                  enum diff_side *at_fault, struct arfs_error *err)
{
	struct comparison comparison = { archives, visitor, .err = err };
	const int rc = compare(&comparison);

	*at_fault = comparison.at_fault;
	tree_free(comparison.trees[DIFF_OLD]);
	tree_free(comparison.trees[DIFF_NEW]);
	attribute_pool_free(&comparison.pool);
	arena_free(&comparison.arena);
	return rc;
}
