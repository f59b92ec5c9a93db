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

/* What has become of a directory. */
enum {
	IS_IMPLIED_BY_TAR = 1 << 0, /* something below it has been written */
	NEEDS_ENTRY = 1 << 1,       /* something below it is new */
};

struct tar_planner {
	struct pkg_layout *layout;
	const struct pkg_tree *tree;
	const struct pkg_layout_options *options;
	struct item *items;
	size_t count, capacity;
	const struct pkg_stored **first; /* by inode number: the entry that was written for it */
	uint8_t *marks;                  /* by inode number */
	struct buf path;
};

static const struct pkg_stored *find_stored(struct tar_planner *planner,
                                            const struct pkg_name *name)
{
	buf_truncate(&planner->path, 0);
	pkg_add_path(&planner->path, name);
	return pkg_listing_find(&planner->tree->stored, buf_text(&planner->path));
}

static void mark_directories_above(struct tar_planner *planner, const struct pkg_name *name,
                                   uint8_t mark)
{
	while ((name = name->directory->name) && (~planner->marks[name->inode->number] & mark))
		planner->marks[name->inode->number] |= mark;
}

static void add_item(struct tar_planner *planner, struct item item)
{
	planner->items = array_grow(planner->items, planner->count, &planner->capacity,
	                            sizeof *planner->items);
	planner->items[planner->count++] = item;
}

/* `after` is the position of the last name of its kind that had one. */
static void add_name(struct tar_planner *planner, const struct pkg_name *name, int64_t *after)
{
	const struct pkg_stored *old = find_stored(planner, name);
	bool is_symlink = name && name->inode->type == TAR_SYMLINK;

	if (name && pkg_is_left_out(name))
		return;
	if (name)
		mark_directories_above(planner, name,
		                       old ? IS_IMPLIED_BY_TAR : IS_IMPLIED_BY_TAR | NEEDS_ENTRY);
	if (!old) {
		add_item(planner, (struct item){ .name = name,
		                                 .position = *after,
		                                 .sequence = planner->count + 1 });
		return;
	}
	add_item(planner, (struct item){ .name = name, .position = old->position });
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

/* Adds those whose files are all left out, since the next journal needs them. */
static void add_implied_directories(struct tar_planner *planner, struct pkg_name *const *names,
                                    size_t count)
{
	for (size_t i = count; i--;) {
		int64_t last = INT64_MAX;

		if (names[i]->inode->is_implied && names[i]->inode->children &&
		    !(planner->marks[names[i]->inode->number] & IS_IMPLIED_BY_TAR))
			add_name(planner, names[i], &last);
	}
}

/* K10. */
static void order_items(struct tar_planner *planner)
{
	const struct pkg_listing *old = &planner->tree->stored;
	int64_t after = -1, last_but_symlinks = -1;
	size_t count;
	AUTO_FREE struct pkg_name **names = pkg_walk(planner->tree->root, &count);

	for (size_t i = 0; i < old->count; i++) {
		if (!old->entries[i]->inode)
			add_item(planner, (struct item){ .hidden = old->entries[i],
			                                 .position = (int64_t)i });
		if (old->entries[i]->type != TAR_SYMLINK)
			last_but_symlinks = (int64_t)i;
	}
	if (!planner->tree->root->is_implied)
		add_name(planner, NULL, &after);
	for (size_t i = 0; i < count; i++) {
		const struct pkg_inode *inode = names[i]->inode;

		if (inode->type != TAR_SYMLINK && !(inode->is_implied && inode->children))
			add_name(planner, names[i], &after);
	}
	after = last_but_symlinks;
	for (size_t i = 0; i < count; i++)
		if (names[i]->inode->type == TAR_SYMLINK)
			add_name(planner, names[i], &after);
	add_implied_directories(planner, names, count);
	if (planner->count)
		qsort(planner->items, planner->count, sizeof *planner->items, compare_items);
}

static bool same_entry(const struct pkg_stored *a, const struct pkg_stored *b)
{
	return a->type == b->type && strcmp(a->link, b->link) == 0 &&
	       (a->type != TAR_FILE || pkg_same_content(a->content, b->content)) &&
	       pkg_same_attrs(&a->attrs, &b->attrs);
}

static struct extent content_of(const struct tar_planner *planner, const struct pkg_inode *inode)
{
	for (size_t i = 0; i < planner->options->override_count; i++)
		if (planner->options->overrides[i].inode == inode)
			return planner->options->overrides[i].content;
	return inode->content;
}

/* Plans a new header, and the content after it. */
static void plan_entry(struct tar_planner *planner, const struct pkg_stored *e)
{
	struct plan *plan = &planner->layout->plan;
	const struct pkg_xattrs *xattrs = e->inode->heritage.xattrs;
	const char *prefix = *e->path ? planner->tree->prefix : ".";
	AUTO_FREE char *path =
	        xasprintf("%s%s%s", prefix, e->path, e->type == TAR_DIRECTORY ? "/" : "");
	AUTO_FREE char *link = xasprintf("%s%s", e->type == TAR_HARD_LINK ? prefix : "", e->link);
	AUTO_BUF struct buf bytes = { 0 };
	struct tar_header h = { e->type, path, link, 0, e->attrs };

	if (e->type == TAR_FILE)
		h.size = e->content.size;
	if (h.attrs.mtime > planner->options->latest_date || planner->options->is_deterministic)
		h.attrs.mtime = planner->options->latest_date;
	if (xattrs)
		tar_add_xattrs(&bytes, xattrs->records, xattrs->size);
	tar_add_header(&bytes, &h);
	plan_bytes(plan, bytes.data, bytes.size);
	if (h.size) {
		plan_range(plan, e->content);
		plan_fill(plan, 0, tar_padding(h.size));
	}
}

/* Lists the entry that has just been planned from `start` on.  Its content is at its end. */
static const struct pkg_stored *list_entry(struct tar_planner *planner, struct pkg_stored e,
                                           uint64_t start)
{
	uint64_t end = planner->layout->plan.size, size = e.content.size;

	e.raw = (struct extent){ NULL, start, end - start };
	if (e.inode && e.type == TAR_HARD_LINK)
		e.content = planner->first[e.inode->number]->content;
	else
		e.content = (struct extent){ NULL, end - round_up(size, TAR_BLOCK), size };
	return pkg_listing_add(&planner->layout->listing, &e);
}

/* K9 and K11.  NULL stands for the root. */
static void write_name(struct tar_planner *planner, const struct pkg_name *name)
{
	struct pkg_inode *inode = pkg_inode_of(planner->tree, name);
	const struct pkg_stored *first = planner->first[inode->number];
	const struct pkg_stored *old = find_stored(planner, name);
	uint64_t start = planner->layout->plan.size;
	struct pkg_stored e = { .path = buf_text(&planner->path),
		                .link = inode->target,
		                .type = inode->type,
		                .attrs = inode->attrs,
		                .content = content_of(planner, inode),
		                .inode = inode };

	if (first && inode->type == TAR_DIRECTORY)
		return;
	if (first) {
		e.type = TAR_HARD_LINK;
		e.link = first->path;
	}
	if (old && same_entry(old, &e)) {
		e.uses_pax = old->uses_pax;
		plan_range(&planner->layout->plan, old->raw);
	} else {
		planner->layout->is_changed = true;
		plan_entry(planner, &e);
	}
	const struct pkg_stored *listed = list_entry(planner, e, start);

	if (!first)
		planner->first[inode->number] = listed;
}

/* Writes the directories above an item that are still due, from the top down.  One that the tar
 * only implies stays so, unless it gets something new: the target system need not have it. */
static void write_parents(struct tar_planner *planner, const struct item *item)
{
	AUTO_FREE const struct pkg_name **due = NULL;
	size_t count = 0, capacity = 0;

	for (const struct pkg_name *n = item->name->directory->name; n; n = n->directory->name) {
		if (planner->first[n->inode->number] ||
		    (n->inode->is_implied && !(planner->marks[n->inode->number] & NEEDS_ENTRY)))
			continue;
		due = array_grow(due, count, &capacity, sizeof(struct pkg_name *));
		due[count++] = n;
	}
	while (count)
		write_name(planner, due[--count]);
}

static void write_item(struct tar_planner *planner, const struct item *item)
{
	uint64_t start = planner->layout->plan.size;

	if (item->hidden) {
		plan_range(&planner->layout->plan, item->hidden->raw);
		list_entry(planner, *item->hidden, start);
		return;
	}
	if (item->name)
		write_parents(planner, item);
	write_name(planner, item->name);
}

void pkg_lay_out(struct pkg_layout *layout, const struct pkg_tree *t,
                 const struct pkg_layout_options *options)
{
	struct tar_planner planner = { .layout = layout, .tree = t, .options = options };

	*layout = (struct pkg_layout){ 0 };
	planner.first = xcalloc(t->inode_count, sizeof(struct pkg_stored *));
	planner.marks = xcalloc(t->inode_count, sizeof *planner.marks);
	order_items(&planner);
	for (size_t i = 0; i < planner.count; i++)
		write_item(&planner, &planner.items[i]);
	if (layout->listing.count != t->stored.count)
		layout->is_changed = true;
	layout->listing.tail = (struct extent){ NULL, layout->plan.size, t->stored.tail.size };
	if (t->stored.tail.size)
		plan_range(&layout->plan, t->stored.tail);
	else
		plan_fill(&layout->plan, 0, tar_trailer(layout->plan.size));
	free(planner.items);
	free(planner.first);
	free(planner.marks);
	buf_free(&planner.path);
}

void pkg_adopt(struct pkg_tree *t, struct pkg_layout *layout, struct source *tar)
{
	struct source *old_tar = t->tar.file;

	t->departures += t->stored.count - min_u64(t->stored.count, layout->listing.count);
	pkg_listing_free(&t->stored);
	t->stored = layout->listing;
	layout->listing = (struct pkg_listing){ 0 };
	t->tar = (struct extent){ source_ref(tar), 0, layout->plan.size };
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
	pkg_renew_heritage(t);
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

	if (pkg_same_content(tar, old))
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

void pkg_layout_free(struct pkg_layout *layout)
{
	plan_free(&layout->plan);
	pkg_listing_free(&layout->listing);
}
