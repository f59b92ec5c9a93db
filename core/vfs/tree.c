#include "core/vfs/tree_private.h"

#include <assert.h>
#include <stdlib.h>

struct key {
	const struct dentry *directory;
	const char *name;
};

struct tree *tree_new(struct member_list *list)
{
	struct tree *t = xmalloc(sizeof *t);

	*t = (struct tree){ .list = list, .root = { .name = "", .kind = DENTRY_DIRECTORY } };
	return t;
}

void tree_free(struct tree *t)
{
	if (!t)
		return;
	for (size_t i = 0; i < t->dentries.capacity; i++) {
		struct dentry *d = t->dentries.items[i];

		if (d && d->is_claimed)
			free(d);
	}
	for (size_t i = 0; i < t->top_count; i++)
		plain_names_free(&t->tops[i].plain);
	free(t->tops);
	table_free(&t->dentries);
	table_free(&t->by_entry);
	arena_free(&t->arena);
	free(t);
}

struct dentry *tree_root(struct tree *t)
{
	return &t->root;
}

static uint64_t hash_of(const struct dentry *directory, const char *name)
{
	return hash_text(name, (uintptr_t)directory);
}

static bool has_key(const void *item, const void *wanted)
{
	const struct dentry *d = item;
	const struct key *key = wanted;

	return d->parent == key->directory && strcmp(d->name, key->name) == 0;
}

static struct dentry *find_dentry(const struct tree *t, const struct dentry *directory,
                                  const char *name)
{
	return table_find(&t->dentries, hash_of(directory, name), has_key,
	                  &(struct key){ directory, name });
}

/* Makes `d` the first child. */
static void attach(struct tree *t, struct dentry *d, struct dentry *directory, const char *name)
{
	struct dentry *last = directory->last_child;

	*d = (struct dentry){ directory, name, .slice = directory->slice, .sibling = d };
	if (last) {
		d->sibling = last->sibling;
		last->sibling = d;
	} else {
		directory->last_child = d;
	}
	table_add(&t->dentries, hash_of(directory, name), d);
}

/* Gives a member of the plain names its dentry. */
static struct dentry *instantiate(struct tree *t, const struct entry *e)
{
	struct dentry *d = arena_alloc(&t->arena, sizeof *d);

	plain_names_remove(&t->tops[e->slice].plain, e);
	attach(t, d, t->tops[e->slice].dentry, e->member.name);
	d->kind = DENTRY_FILE;
	d->entry = e;
	return d;
}

struct dentry *tree_find(struct tree *t, struct dentry *directory, const char *name)
{
	struct dentry *d = find_dentry(t, directory, name);

	if (d || !directory->is_top)
		return d;
	const struct entry *e = plain_names_find(&t->tops[directory->slice].plain, name);

	return e ? instantiate(t, e) : NULL;
}

struct dentry *tree_add(struct tree *t, struct dentry *directory, const char *name)
{
	struct dentry *d = arena_alloc(&t->arena, sizeof *d);

	attach(t, d, directory, name);
	directory->last_child = d;
	return d;
}

bool tree_add_plain(struct tree *t, const struct entry *e)
{
	struct top *top = &t->tops[e->slice];

	if (find_dentry(t, top->dentry, e->member.name) || !plain_names_add(&top->plain, e))
		return false;
	top->dentry->children++;
	return true;
}

void tree_add_top(struct tree *t, struct dentry *d)
{
	const size_t slice = t->top_count++;

	t->tops = xreallocarray(t->tops, t->top_count, sizeof *t->tops);
	t->tops[slice].dentry = d;
	plain_names_init(&t->tops[slice].plain, list_slice(t->list, slice));
	d->is_top = true;
	d->slice = (uint16_t)slice;
	dentry_set_kind(tree_add(t, d, ".symtab"), DENTRY_SYMTAB);
	dentry_set_kind(tree_add(t, d, ".strtab"), DENTRY_STRTAB);
}

void tree_follow_slices(struct tree *t)
{
	while (t->top_count < list_slice_count(t->list))
		tree_add_top(t, tree_claim(t, &t->root, list_slice(t->list, t->top_count)->arch));
}

struct dentry *tree_claim(struct tree *t, struct dentry *directory, const char *name)
{
	struct dentry *d = tree_find(t, directory, name);

	if (d)
		return d;
	const size_t size = strlen(name) + 1;

	d = xmalloc(sizeof *d + size);
	attach(t, d, directory, memcpy(d + 1, name, size));
	directory->last_child = d;
	d->is_claimed = true;
	t->claims++;
	return d;
}

struct dentry *tree_walk(struct tree *t, const char *path)
{
	AUTO_FREE char *copy = xstrdup(path);
	struct dentry *d = &t->root;

	for (char *rest = copy; rest;) {
		const char *component = strsep(&rest, "/");

		if (*component)
			d = tree_find(t, d, component);
		if (!d || d->kind == DENTRY_NEGATIVE)
			return NULL;
	}
	return d;
}

static bool has_entry(const void *dentry, const void *entry)
{
	return ((const struct dentry *)dentry)->entry == entry;
}

bool tree_is_plain(const struct tree *t, const struct entry *e)
{
	return plain_names_holds(&t->tops[e->slice].plain, e);
}

struct dentry *tree_dentry_of(const struct tree *t, const struct entry *e)
{
	if (tree_is_plain(t, e))
		return NULL;
	struct dentry *d = table_find(&t->by_entry, hash_pointer(e), has_entry, e);

	if (!d)
		d = find_dentry(t, t->tops[e->slice].dentry, e->member.name);
	return d && d->entry == e ? d : NULL;
}

static bool is_filed_by_entry(const struct dentry *d)
{
	return d->entry && (!d->parent->is_top || strcmp(d->name, d->entry->member.name) != 0);
}

void tree_set_entry(struct tree *t, struct dentry *d, const struct entry *e)
{
	if (is_filed_by_entry(d))
		table_remove(&t->by_entry, hash_pointer(d->entry), d);
	d->entry = e;
	if (is_filed_by_entry(d))
		table_add(&t->by_entry, hash_pointer(e), d);
}

void tree_drop(struct tree *t, struct dentry *d)
{
	assert(d->is_claimed && !d->inode);
	tree_set_entry(t, d, NULL);
	table_remove(&t->dentries, hash_of(d->parent, d->name), d);
	free(d);
}

void dentry_set_kind(struct dentry *d, enum dentry_kind kind)
{
	if (d->kind != DENTRY_NEGATIVE)
		d->parent->children--;
	if (kind != DENTRY_NEGATIVE)
		d->parent->children++;
	d->kind = (uint8_t)kind;
	d->is_condemned = false;
	d->was_committed |= d->entry && d->entry->committed;
}

static bool starts_path(const struct dentry *d, enum path_start start)
{
	return !d->parent || (d->is_top && start == FROM_SLICE);
}

/* The parents come in the wrong order, so the path is measured first, and filled from its end. */
void dentry_add_path(struct buf *out, const struct dentry *d, enum path_start start)
{
	size_t length = 0;

	for (const struct dentry *step = d; !starts_path(step, start); step = step->parent)
		length += strlen(step->name) + (step != d);
	char *end = (char *)buf_extend(out, length) + length;

	for (const struct dentry *step = d; !starts_path(step, start); step = step->parent) {
		size_t size = strlen(step->name);

		if (step != d)
			*--end = '/';
		end -= size;
		memcpy(end, step->name, size);
	}
}

void tree_add_member_path(struct buf *out, const struct tree *t, const struct entry *e,
                          enum path_start start)
{
	const struct dentry *d = tree_dentry_of(t, e);
	const char *arch = list_slice_of(t->list, e)->arch;

	if (d) {
		dentry_add_path(out, d, start);
		return;
	}
	if (arch && start == FROM_ROOT)
		buf_printf(out, "%s/", arch);
	buf_add_text(out, e->member.name);
}

/* A directory stands where its first file does, and what is not in the archive goes last. */
static uint32_t rank_of(const struct dentry *d)
{
	while (d->kind == DENTRY_DIRECTORY && !d->is_top && d->last_child)
		d = d->last_child->sibling;
	return d->entry ? d->entry->member.rank : UINT32_MAX;
}

static int compare_ranks(const void *left, const void *right)
{
	const struct dentry *a = *(struct dentry *const *)left, *b = *(struct dentry *const *)right;
	uint32_t rank_a = rank_of(a), rank_b = rank_of(b);

	if (rank_a != rank_b)
		return (rank_a > rank_b) - (rank_a < rank_b);
	if (a->slice != b->slice)
		return a->slice - b->slice;
	return a->kind - b->kind;
}

/* Backwards, since each goes first.  That leaves most directories in order, and spares a sort. */
static void instantiate_all(struct tree *t, const struct plain_names *plain)
{
	table_reserve(&t->dentries, t->dentries.count + plain->count);
	for (size_t i = plain->entries.count; plain->count; i--)
		if (plain_names_holds(plain, &plain->entries.first[i - 1]))
			instantiate(t, &plain->entries.first[i - 1]);
}

struct dentry **tree_children(struct tree *t, struct dentry *directory, size_t *count)
{
	struct dentry **list = xreallocarray(NULL, directory->children, sizeof(struct dentry *));

	if (directory->is_top)
		instantiate_all(t, &t->tops[directory->slice].plain);
	struct dentry *child = directory->last_child;

	for (*count = 0; *count < directory->children;) {
		assert(child);
		child = child->sibling;
		if (child->kind != DENTRY_NEGATIVE)
			list[(*count)++] = child;
	}
	return list;
}

static bool is_sorted(struct dentry *const *list, size_t count)
{
	for (size_t i = 1; i < count; i++)
		if (compare_ranks(&list[i - 1], &list[i]) > 0)
			return false;
	return true;
}

static void sort_by_rank(struct dentry **list, size_t count)
{
	if (!is_sorted(list, count))
		qsort(list, count, sizeof(struct dentry *), compare_ranks);
}

static bool has_tie(struct dentry *const *list, size_t count)
{
	for (size_t i = 1; i < count; i++)
		if (rank_of(list[i]) == rank_of(list[i - 1]) && rank_of(list[i]) != UINT32_MAX)
			return true;
	return false;
}

struct dentry **tree_list(struct tree *t, struct dentry *directory, size_t *count)
{
	struct dentry **list = tree_children(t, directory, count);

	sort_by_rank(list, *count);
	if (list_has_ties(t->list) && has_tie(list, *count)) {
		list_rank_entries(t->list);
		sort_by_rank(list, *count);
	}
	return list;
}
