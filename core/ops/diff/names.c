/* names.c: what the members of a comparison are called. */
#include "core/ops/diff/private.h"

#include "core/vfs/tree.h"

const char *shown_name(const struct library_pair *pair, enum diff_side side,
                       const struct compared_member *member)
{
	AUTO_BUF struct buf path = { 0 };

	tree_add_member_path(&path, pair->comparison->trees[side], member->entry, FROM_ROOT);
	return arena_copy(&pair->comparison->arena, buf_text(&path), path.size);
}
