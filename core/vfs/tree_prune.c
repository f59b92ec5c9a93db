/* tree_prune.c: forgetting the names that came and went, such as those of an editor's temporary
 * files (V9). */
#include "core/vfs/tree_private.h"

enum {
	CLAIMS_BEFORE_PRUNING = 1024
};

static bool is_forgettable(const struct tree *t, const struct dentry *d)
{
	if (d->kind != DENTRY_NEGATIVE || !d->is_claimed || d->was_committed || d->is_top ||
	    d->last_child)
		return false;
	return !d->entry || list_can_forget(t->list, d->entry);
}

static void forget(struct tree *t, struct dentry *d)
{
	const struct entry *e = d->entry;

	tree_drop(t, d);
	if (e)
		list_forget(t->list, e);
}

/* Makes the ring anew from the children that stay.  The depth is bounded by that of a name. */
static void prune_below(struct tree *t, struct dentry *directory) /* NOLINT(misc-no-recursion) */
{
	struct dentry *last = directory->last_child, *first_kept = NULL, *last_kept = NULL;

	if (!last)
		return;
	struct dentry *next = last->sibling;

	last->sibling = NULL;
	while (next) {
		struct dentry *d = next;

		next = d->sibling;
		prune_below(t, d);
		if (d->is_condemned && is_forgettable(t, d)) {
			forget(t, d);
			continue;
		}
		d->is_condemned = d->kind == DENTRY_NEGATIVE;
		if (last_kept)
			last_kept->sibling = d;
		else
			first_kept = d;
		last_kept = d;
	}
	if (last_kept)
		last_kept->sibling = first_kept;
	directory->last_child = last_kept;
}

bool tree_needs_pruning(const struct tree *t)
{
	/* Pruning visits every dentry, so waiting for a share of their number keeps it linear. */
	return t->claims >= max_u64(CLAIMS_BEFORE_PRUNING, t->dentries.count / 4);
}

void tree_prune(struct tree *t)
{
	prune_below(t, &t->root);
	t->claims = 0;
}
