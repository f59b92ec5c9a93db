/* layout.c: puts a tree's names in order, and plans an entry for each. */
#include "core/package/layout.h"

#include "core/package/private.h"

#include <stdlib.h>

/* One entry to write: a name, the root (no name), or a hidden entry. */
struct item {
	const struct pkg_name *name;
	const struct pkg_stored *hidden;
	int64_t position; /* its own in the old tar, or that of the entry which it follows */
	size_t sequence;  /* 0 at its own position; else rises in the order of the new entries */
};

struct writer {
	struct pkg_layout *layout;
	const struct pkg_tree *tree;
	const struct pkg_layout_options *options;
	struct item *items;
	size_t count, capacity;
	const struct pkg_stored **first; /* by inode number: the entry that was written for it */
	struct buf path;
};

static const struct pkg_stored *find_stored(struct writer *w, const struct pkg_name *name)
{
	buf_truncate(&w->path, 0);
	pkg_add_path(&w->path, name);
	return pkg_listing_find(&w->tree->stored, buf_text(&w->path));
}

static void add_item(struct writer *w, struct item item)
{
	w->items = array_grow(w->items, w->count, &w->capacity, sizeof *w->items);
	w->items[w->count++] = item;
}

/* `after` is the position of the last name of its kind that had one. */
static void add_name(struct writer *w, const struct pkg_name *name, int64_t *after)
{
	const struct pkg_stored *old = find_stored(w, name);
	bool is_symlink = name && name->inode->type == TAR_SYMLINK;

	if (!old) {
		add_item(w, (struct item){
		                    .name = name, .position = *after, .sequence = w->count + 1 });
		return;
	}
	add_item(w, (struct item){ .name = name, .position = old->position });
	if ((old->type == TAR_SYMLINK) == is_symlink)
		*after = old->position;
}

static int compare_items(const void *left, const void *right)
{
	const struct item *a = left, *b = right;

	if (a->position != b->position)
		return a->position < b->position ? -1 : 1;
	return (a->sequence > b->sequence) - (a->sequence < b->sequence);
}

/* K10. */
static void order_items(struct writer *w)
{
	const struct pkg_listing *old = &w->tree->stored;
	int64_t after = -1, last_but_symlinks = -1;
	size_t count;
	AUTO_FREE struct pkg_name **names = pkg_walk(w->tree->root, &count);

	for (size_t i = 0; i < old->count; i++) {
		if (!old->entries[i]->inode)
			add_item(w, (struct item){ .hidden = old->entries[i],
			                           .position = (int64_t)i });
		if (old->entries[i]->type != TAR_SYMLINK)
			last_but_symlinks = (int64_t)i;
	}
	if (!w->tree->root->is_implied)
		add_name(w, NULL, &after);
	/* A directory that is only implied stays so, for as long as something implies it. */
	for (size_t i = 0; i < count; i++) {
		const struct pkg_inode *inode = names[i]->inode;

		if (inode->type != TAR_SYMLINK && !(inode->is_implied && inode->children))
			add_name(w, names[i], &after);
	}
	after = last_but_symlinks;
	for (size_t i = 0; i < count; i++)
		if (names[i]->inode->type == TAR_SYMLINK)
			add_name(w, names[i], &after);
	if (w->count)
		qsort(w->items, w->count, sizeof *w->items, compare_items);
}

static bool same_entry(const struct pkg_stored *a, const struct pkg_stored *b)
{
	return a->type == b->type && strcmp(a->link, b->link) == 0 &&
	       (a->type != TAR_FILE || pkg_same_content(a->content, b->content)) &&
	       pkg_same_attrs(&a->attrs, &b->attrs);
}

static struct extent content_of(const struct writer *w, const struct pkg_inode *inode)
{
	for (size_t i = 0; i < w->options->override_count; i++)
		if (w->options->overrides[i].inode == inode)
			return w->options->overrides[i].content;
	return inode->content;
}

/* Plans a new header, and the content after it. */
static void plan_entry(struct writer *w, const struct pkg_stored *e)
{
	struct plan *plan = &w->layout->plan;
	const char *prefix = *e->path ? w->tree->prefix : ".";
	AUTO_FREE char *path =
	        xasprintf("%s%s%s", prefix, e->path, e->type == TAR_DIRECTORY ? "/" : "");
	AUTO_FREE char *link = xasprintf("%s%s", e->type == TAR_HARD_LINK ? prefix : "", e->link);
	AUTO_BUF struct buf bytes = { 0 };
	struct tar_header h = { e->type, path, link, 0, e->attrs };

	if (e->type == TAR_FILE)
		h.size = e->content.size;
	if (h.attrs.mtime > w->options->latest_date)
		h.attrs.mtime = w->options->latest_date;
	tar_add_header(&bytes, &h);
	plan_bytes(plan, bytes.data, bytes.size);
	if (h.size) {
		plan_range(plan, e->content);
		plan_fill(plan, 0, tar_padding(h.size));
	}
}

/* Lists the entry that has just been planned from `start` on.  Its content is at its end. */
static const struct pkg_stored *list_entry(struct writer *w, struct pkg_stored e, uint64_t start)
{
	uint64_t end = w->layout->plan.size, size = e.content.size;

	e.raw = (struct extent){ NULL, start, end - start };
	if (e.inode && e.type == TAR_HARD_LINK)
		e.content = w->first[e.inode->number]->content;
	else
		e.content = (struct extent){ NULL, end - round_up(size, TAR_BLOCK), size };
	return pkg_listing_add(&w->layout->listing, &e);
}

/* K9 and K11.  NULL stands for the root. */
static void write_name(struct writer *w, const struct pkg_name *name)
{
	struct pkg_inode *inode = pkg_inode_of(w->tree, name);
	const struct pkg_stored *first = w->first[inode->number];
	const struct pkg_stored *old = find_stored(w, name);
	uint64_t start = w->layout->plan.size;
	struct pkg_stored e = { .path = buf_text(&w->path),
		                .link = inode->target,
		                .type = inode->type,
		                .attrs = inode->attrs,
		                .content = content_of(w, inode),
		                .inode = inode };

	if (first && inode->type == TAR_DIRECTORY)
		return;
	if (first) {
		e.type = TAR_HARD_LINK;
		e.link = first->path;
	}
	if (old && same_entry(old, &e)) {
		e.uses_pax = old->uses_pax;
		plan_range(&w->layout->plan, old->raw);
	} else {
		w->layout->is_changed = true;
		plan_entry(w, &e);
	}
	const struct pkg_stored *listed = list_entry(w, e, start);

	if (!first)
		w->first[inode->number] = listed;
}

/* Writes the directories above an item that are still due, from the top down.  The target system
 * need not have one that was only implied, so a new entry gets those too. */
static void write_parents(struct writer *w, const struct item *item)
{
	AUTO_FREE const struct pkg_name **due = NULL;
	size_t count = 0, capacity = 0;
	bool is_new = item->sequence || item->name->inode->is_unwritten;

	for (const struct pkg_name *n = item->name->directory->name; n; n = n->directory->name) {
		if (w->first[n->inode->number] || (n->inode->is_implied && !is_new))
			continue;
		due = array_grow(due, count, &capacity, sizeof(struct pkg_name *));
		due[count++] = n;
	}
	while (count)
		write_name(w, due[--count]);
}

static void write_item(struct writer *w, const struct item *item)
{
	uint64_t start = w->layout->plan.size;

	if (item->hidden) {
		plan_range(&w->layout->plan, item->hidden->raw);
		list_entry(w, *item->hidden, start);
		return;
	}
	if (item->name)
		write_parents(w, item);
	/* The directories of an unwritten file are due all the same: the next journal needs them.
	 */
	if (!item->name || !item->name->inode->is_unwritten)
		write_name(w, item->name);
}

void pkg_lay_out(struct pkg_layout *l, const struct pkg_tree *t,
                 const struct pkg_layout_options *options)
{
	struct writer w = { .layout = l, .tree = t, .options = options };

	*l = (struct pkg_layout){ 0 };
	w.first = xcalloc(t->inode_count, sizeof(struct pkg_stored *));
	order_items(&w);
	for (size_t i = 0; i < w.count; i++)
		write_item(&w, &w.items[i]);
	if (l->listing.count != t->stored.count)
		l->is_changed = true;
	l->listing.tail = (struct extent){ NULL, l->plan.size, t->stored.tail.size };
	if (t->stored.tail.size)
		plan_range(&l->plan, t->stored.tail);
	else
		plan_fill(&l->plan, 0, tar_trailer(l->plan.size));
	free(w.items);
	free(w.first);
	buf_free(&w.path);
}

void pkg_adopt(struct pkg_tree *t, struct pkg_layout *l, struct source *tar)
{
	struct source *old_tar = t->tar.file;

	pkg_listing_free(&t->stored);
	t->stored = l->listing;
	l->listing = (struct pkg_listing){ 0 };
	t->tar = (struct extent){ source_ref(tar), 0, l->plan.size };
	t->stored.tail.file = tar;
	t->is_edited = false;
	for (size_t i = 0; i < t->stored.count; i++) {
		struct pkg_stored *e = t->stored.entries[i];

		e->raw.file = tar;
		e->content.file = tar;
		if (e->inode) {
			e->inode->is_implied = false;
			pkg_set_content(e->inode, e->content);
		}
	}
	source_unref(old_tar);
}

static struct extent relocated(struct extent e, struct extent from, struct extent to)
{
	if (e.file != from.file)
		return e;
	return (struct extent){ to.file, to.offset + (e.offset - from.offset), e.size };
}

void pkg_relocate(struct pkg_tree *t, struct extent tar)
{
	struct extent old = t->tar;

	if (tar.file == old.file)
		return;
	source_ref(tar.file);
	t->tar = tar;
	t->stored.tail = relocated(t->stored.tail, old, tar);
	for (size_t i = 0; i < t->stored.count; i++) {
		struct pkg_stored *e = t->stored.entries[i];

		e->raw = relocated(e->raw, old, tar);
		e->content = relocated(e->content, old, tar);
		if (e->inode)
			pkg_set_content(e->inode, relocated(e->inode->content, old, tar));
	}
	source_unref(old.file);
}

void pkg_layout_free(struct pkg_layout *l)
{
	plan_free(&l->plan);
	pkg_listing_free(&l->listing);
}
