#include "core/vfs/tree.h"

#include <stdlib.h>

struct key {
	const struct place *directory;
	const char *name;
};

static uint64_t hash_of(const struct place *directory, const char *name)
{
	return hash_text(name, (uintptr_t)directory);
}

static bool has_key(const void *item, const void *wanted)
{
	const struct place *p = item;
	const struct key *key = wanted;

	return p->parent == key->directory && strcmp(p->name, key->name) == 0;
}

struct place *tree_find(const struct tree *t, const struct place *directory, const char *name)
{
	return table_find(&t->places, hash_of(directory, name), has_key,
	                  &(struct key){ directory, name });
}

struct place *tree_add(struct tree *t, struct place *directory, const char *name)
{
	struct place *p = arena_alloc(&t->arena, sizeof *p), *last = directory->last_child;

	p->parent = directory;
	p->name = name;
	p->slice = directory->slice;
	p->sibling = last ? last->sibling : p;
	if (last)
		last->sibling = p;
	directory->last_child = p;
	table_add(&t->places, hash_of(directory, name), p);
	return p;
}

struct place *tree_claim(struct tree *t, struct place *directory, const char *name)
{
	struct place *p = tree_find(t, directory, name);

	return p ? p : tree_add(t, directory, arena_copy(&t->arena, name, strlen(name)));
}

struct place *tree_walk(struct tree *t, const char *path)
{
	AUTO_FREE char *copy = xstrdup(path);
	struct place *p = &t->root;
	char *rest = copy;

	for (const char *component; p && (component = strsep(&rest, "/"));)
		if (*component)
			p = tree_find(t, p, component);
	return p && p->kind != PLACE_EMPTY ? p : NULL;
}

void tree_free(struct tree *t)
{
	table_free(&t->places);
	arena_free(&t->arena);
}

void place_set_kind(struct place *p, enum place_kind kind)
{
	p->parent->children += (uint32_t)(kind != PLACE_EMPTY) - (uint32_t)(p->kind != PLACE_EMPTY);
	p->kind = (uint8_t)kind;
}

static bool starts_path(const struct place *p, bool from_root)
{
	return !p->parent || (p->is_top && !from_root);
}

void place_add_path(struct buf *out, const struct place *p, bool from_root)
{
	size_t length = 0;

	for (const struct place *q = p; !starts_path(q, from_root); q = q->parent)
		length += strlen(q->name) + (q != p);
	char *end = (char *)buf_extend(out, length) + length;

	for (const struct place *q = p; !starts_path(q, from_root); q = q->parent) {
		size_t size = strlen(q->name);

		if (q != p)
			*--end = '/';
		end -= size;
		memcpy(end, q->name, size);
	}
}

/* A directory stands where its first file does, and what has no place in the archive goes last. */
static uint32_t rank_of(const struct place *p)
{
	while (p->kind == PLACE_DIRECTORY && !p->is_top && p->last_child)
		p = p->last_child->sibling;
	return p->entry ? p->entry->member.rank : UINT32_MAX;
}

static int compare_ranks(const void *left, const void *right)
{
	const struct place *a = *(struct place *const *)left, *b = *(struct place *const *)right;
	uint64_t x = (uint64_t)rank_of(a) << 16 | a->slice,
	         y = (uint64_t)rank_of(b) << 16 | b->slice;

	return x != y ? (x > y) - (x < y) : (int)a->kind - (int)b->kind;
}

struct place **place_list(struct arfs *a, const struct place *directory, size_t *count)
{
	struct place **list = xreallocarray(NULL, directory->children, sizeof(struct place *));
	bool sorted = true;
	size_t n = 0;

	list_rank_entries(arfs_list(a));
	for_each_child(child, directory) {
		if (child->kind == PLACE_EMPTY)
			continue;
		list[n++] = child;
		sorted &= n == 1 || compare_ranks(&list[n - 2], &list[n - 1]) <= 0;
	}
	if (!sorted)
		qsort(list, n, sizeof(struct place *), compare_ranks);
	*count = n;
	return list;
}
