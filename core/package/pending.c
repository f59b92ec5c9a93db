/* pending.c: compares the names of a tree with the listing of its tar. */
#include "core/package/pending.h"

#include "core/package/op.h"

struct pending_walk {
	const struct pkg_tree *tree;
	/* By inode number: an entry whose path has lost that inode, and which is not yet known to
	 * have been renamed. */
	const struct pkg_stored **departed;
	bool *was_renamed; /* by position in the listing */
	pkg_pending_visitor *visit;
	void *context;
};

static void find_departed(struct pending_walk *comparison)
{
	for (size_t i = 0; i < comparison->tree->stored.count; i++) {
		const struct pkg_stored *old = comparison->tree->stored.entries[i];

		if (old->inode && pkg_resolve(comparison->tree, old->path) != old->inode)
			comparison->departed[old->inode->number] = old;
	}
}

static void report(const struct pending_walk *comparison, struct pkg_pending_edit edit)
{
	if (!edit.from)
		edit.from = "";
	comparison->visit(comparison->context, &edit);
}

/* The headers of a file's hard links need not agree, and the inode has those of the last. */
static unsigned changed_attrs(const struct tar_attrs *old, const struct pkg_inode *inode)
{
	const struct tar_attrs *now = &inode->attrs;

	if (!inode->attrs_edited)
		return 0;
	return (old->mode != now->mode ? PKG_MODE : 0U) |
	       (old->mtime != now->mtime ? PKG_MTIME : 0U) |
	       (pkg_same_owner(&old->user, &now->user) ? 0U : PKG_USER) |
	       (pkg_same_owner(&old->group, &now->group) ? 0U : PKG_GROUP);
}

static void visit_path(struct pending_walk *comparison, const char *path,
                       const struct pkg_inode *inode)
{
	const struct pkg_stored *old = pkg_listing_find(&comparison->tree->stored, path);
	const struct pkg_stored *source = comparison->departed[inode->number];

	if (inode->is_implied)
		return;
	if (source && (!old || old->inode != inode)) {
		comparison->departed[inode->number] = NULL;
		comparison->was_renamed[source->position] = true;
		report(comparison,
		       (struct pkg_pending_edit){ PKG_RENAMED, path, .from = source->path });
	} else if (!old) {
		report(comparison, (struct pkg_pending_edit){ PKG_ADDED, .path = path });
	} else if (old->inode != inode || !pkg_same_content(old->content, inode->content)) {
		report(comparison, (struct pkg_pending_edit){ PKG_MODIFIED, .path = path });
	} else if (changed_attrs(&old->attrs, inode)) {
		report(comparison,
		       (struct pkg_pending_edit){ PKG_ATTRS_SET, path,
		                                  .attrs = changed_attrs(&old->attrs, inode) });
	}
}

static void visit_names(struct pending_walk *comparison)
{
	size_t count;
	AUTO_FREE struct pkg_name **names = pkg_walk(comparison->tree->root, &count);
	AUTO_BUF struct buf path = { 0 };

	visit_path(comparison, "", comparison->tree->root);
	for (size_t i = 0; i < count; i++) {
		if (pkg_is_left_out(names[i]))
			continue;
		buf_truncate(&path, 0);
		pkg_add_path(&path, names[i]);
		visit_path(comparison, buf_text(&path), names[i]->inode);
	}
}

static void visit_deleted(const struct pending_walk *comparison)
{
	for (size_t i = 0; i < comparison->tree->stored.count; i++) {
		const struct pkg_stored *old = comparison->tree->stored.entries[i];

		if (old->inode && !comparison->was_renamed[i] &&
		    !pkg_resolve_written(comparison->tree, old->path))
			report(comparison,
			       (struct pkg_pending_edit){ PKG_DELETED, .path = old->path });
	}
}

void pkg_visit_pending(const struct pkg_tree *t, pkg_pending_visitor *visit, void *context)
{
	if (!t->is_edited)
		return;
	AUTO_FREE const struct pkg_stored **departed =
	        xcalloc(t->inode_count, sizeof(struct pkg_stored *));
	AUTO_FREE bool *was_renamed = xcalloc(t->stored.count + 1, sizeof *was_renamed);
	struct pending_walk comparison = { t, departed, was_renamed, visit, context };

	find_departed(&comparison);
	visit_names(&comparison);
	visit_deleted(&comparison);
}
