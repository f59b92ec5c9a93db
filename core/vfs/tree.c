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
	table_free(&t->dentries);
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

struct dentry *tree_find(struct tree *t, struct dentry *directory, const char *name)
{
	return table_find(&t->dentries, hash_of(directory, name), has_key,
	                  &(struct key){ directory, name });
}

struct dentry *tree_add(struct tree *t, struct dentry *directory, const char *name)
{
	struct dentry *d = arena_alloc(&t->arena, sizeof *d), *last = directory->last_child;

	d->parent = directory;
	d->name = name;
	d->slice = directory->slice;
	d->sibling = d;
	if (last) {
		d->sibling = last->sibling;
		last->sibling = d;
	}
	directory->last_child = d;
	table_add(&t->dentries, hash_of(directory, name), d);
	return d;
}

struct dentry *tree_claim(struct tree *t, struct dentry *directory, const char *name)
{
	struct dentry *d = tree_find(t, directory, name);

	if (d)
		return d;
	return tree_add(t, directory, arena_copy(&t->arena, name, strlen(name)));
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

struct dentry *tree_dentry_of(struct tree *t, const struct entry *e)
{
	(void)t;
	return e->owner;
}

void dentry_set_entry(struct dentry *d, struct entry *e)
{
	d->entry = e;
	e->owner = d;
}

void dentry_set_kind(struct dentry *d, enum dentry_kind kind)
{
	if (d->kind != DENTRY_NEGATIVE)
		d->parent->children--;
	if (kind != DENTRY_NEGATIVE)
		d->parent->children++;
	d->kind = (uint8_t)kind;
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

struct dentry **tree_children(struct tree *t, struct dentry *directory, size_t *count)
{
	struct dentry **list = xreallocarray(NULL, directory->children, sizeof(struct dentry *));
	struct dentry *child = directory->last_child;

	(void)t;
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

struct dentry **tree_list(struct tree *t, struct dentry *directory, size_t *count)
{
	struct dentry **list = tree_children(t, directory, count);

	list_rank_entries(t->list);
	if (!is_sorted(list, *count))
		qsort(list, *count, sizeof(struct dentry *), compare_ranks);
	return list;
}
