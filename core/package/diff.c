/* diff.c: compares the names of a tree with the listing of its tar. */
#include "core/package/diff.h"

struct differ {
	const struct pkg_tree *tree;
	/* By inode number: an entry whose path has lost that inode, and which is not yet known to
	 * have been renamed. */
	const struct pkg_stored **departed;
	bool *was_renamed; /* by position in the listing */
	pkg_diff_visitor *visit;
	void *context;
};

static void find_departed(struct differ *d)
{
	for (size_t i = 0; i < d->tree->stored.count; i++) {
		const struct pkg_stored *old = d->tree->stored.entries[i];

		if (old->inode && pkg_resolve(d->tree, old->path) != old->inode)
			d->departed[old->inode->number] = old;
	}
}

/* The headers of a file's hard links need not agree, and the inode has those of the last. */
static bool is_modified(const struct pkg_stored *old, const struct pkg_inode *inode)
{
	if (old->inode != inode || !pkg_same_content(old->content, inode->content))
		return true;
	return inode->attrs_edited && !pkg_same_attrs(&old->attrs, &inode->attrs);
}

static void visit_path(struct differ *d, const char *path, const struct pkg_inode *inode)
{
	const struct pkg_stored *old = pkg_listing_find(&d->tree->stored, path);
	const struct pkg_stored *source = d->departed[inode->number];

	if (inode->is_unwritten || inode->is_implied)
		return;
	if (source && (!old || old->inode != inode)) {
		d->departed[inode->number] = NULL;
		d->was_renamed[source->position] = true;
		d->visit(d->context, PKG_RENAMED, path, source->path);
	} else if (!old) {
		d->visit(d->context, PKG_ADDED, path, "");
	} else if (is_modified(old, inode)) {
		d->visit(d->context, PKG_MODIFIED, path, "");
	}
}

static void visit_names(struct differ *d)
{
	size_t count;
	AUTO_FREE struct pkg_name **names = pkg_walk(d->tree->root, &count);
	AUTO_BUF struct buf path = { 0 };

	visit_path(d, "", d->tree->root);
	for (size_t i = 0; i < count; i++) {
		buf_truncate(&path, 0);
		pkg_add_path(&path, names[i]);
		visit_path(d, buf_text(&path), names[i]->inode);
	}
}

static void visit_deleted(const struct differ *d)
{
	for (size_t i = 0; i < d->tree->stored.count; i++) {
		const struct pkg_stored *old = d->tree->stored.entries[i];

		if (old->inode && !d->was_renamed[i] && !pkg_resolve_written(d->tree, old->path))
			d->visit(d->context, PKG_DELETED, old->path, "");
	}
}

void pkg_diff(const struct pkg_tree *t, pkg_diff_visitor *visit, void *context)
{
	if (!t->is_edited)
		return;
	AUTO_FREE const struct pkg_stored **departed =
	        xcalloc(t->inode_count, sizeof(struct pkg_stored *));
	AUTO_FREE bool *was_renamed = xcalloc(t->stored.count + 1, sizeof *was_renamed);
	struct differ d = { t, departed, was_renamed, visit, context };

	find_departed(&d);
	visit_names(&d);
	visit_deleted(&d);
}
