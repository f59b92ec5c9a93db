/* tree.c: names and inodes.  All names of a tree are in one hash table, by directory and text. */
#include "core/package/private.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

struct name_key {
	const struct pkg_inode *directory;
	const char *text;
	size_t size;
};

static uint64_t hash_key(const struct name_key *key)
{
	return hash_bytes(key->text, key->size, key->directory->number);
}

static bool name_matches(const void *item, const void *wanted)
{
	const struct pkg_name *name = item;
	const struct name_key *key = wanted;

	return name->directory == key->directory &&
	       strncmp(name->text, key->text, key->size) == 0 && !name->text[key->size];
}

struct pkg_name *pkg_find(const struct pkg_tree *t, const struct pkg_inode *directory,
                          const char *text, size_t size)
{
	const struct name_key key = { directory, text, size };

	return table_find(&t->names, hash_key(&key), name_matches, &key);
}

struct pkg_name *pkg_claim(struct pkg_tree *t, struct pkg_inode *directory, const char *text,
                           size_t size)
{
	const struct name_key key = { directory, text, size };
	struct pkg_name *name = pkg_find(t, directory, text, size);

	assert(directory->type == TAR_DIRECTORY && size);
	if (name)
		return name;
	name = arena_alloc(&t->arena, sizeof *name);
	name->text = arena_copy(&t->arena, text, size);
	name->directory = directory;
	name->sibling = directory->first_child;
	directory->first_child = name;
	table_add(&t->names, hash_key(&key), name);
	return name;
}

struct pkg_name *pkg_lookup(const struct pkg_tree *t, const struct pkg_inode *directory,
                            const char *text)
{
	struct pkg_name *name = pkg_find(t, directory, text, strlen(text));

	if (!name || !name->inode)
		return NULL;
	return name;
}

struct pkg_inode *pkg_inode_of(const struct pkg_tree *t, const struct pkg_name *name)
{
	return name ? name->inode : t->root;
}

struct pkg_inode *pkg_resolve(const struct pkg_tree *t, const char *path)
{
	struct pkg_inode *inode = t->root;

	while (inode && *path) {
		size_t size = strcspn(path, "/");
		const struct pkg_name *name = pkg_find(t, inode, path, size);

		if (!name)
			return NULL;
		inode = name->inode;
		path += size + (path[size] == '/');
	}
	return inode;
}

struct pkg_inode *pkg_resolve_written(const struct pkg_tree *t, const char *path)
{
	struct pkg_inode *inode = pkg_resolve(t, path);

	if (inode && inode->is_unwritten)
		return NULL;
	return inode;
}

struct pkg_inode *pkg_new_inode(struct pkg_tree *t, enum tar_type type,
                                const struct tar_attrs *attrs, const char *target)
{
	struct pkg_inode *inode = arena_alloc(&t->arena, sizeof *inode);

	inode->type = type;
	inode->attrs = *attrs;
	inode->target = "";
	if (type == TAR_SYMLINK)
		inode->target = arena_copy(&t->arena, target, strlen(target));
	inode->number = t->inode_count++;
	return inode;
}

void pkg_set_content(struct pkg_inode *inode, struct extent content)
{
	source_ref(content.file);
	source_unref(inode->content.file);
	inode->content = content;
}

static void leave_inode(struct pkg_name *name)
{
	struct pkg_inode *inode = name->inode;

	if (name->next_link)
		name->next_link->previous_link = name->previous_link;
	if (name->previous_link)
		name->previous_link->next_link = name->next_link;
	else
		inode->name = name->next_link;
	name->next_link = name->previous_link = NULL;
	name->directory->children--;
	if (!--inode->links)
		pkg_set_content(inode, (struct extent){ 0 });
}

void pkg_bind(struct pkg_name *name, struct pkg_inode *inode)
{
	/* The link comes first, to keep the content if the name leads to the inode already. */
	if (inode)
		inode->links++;
	if (name->inode)
		leave_inode(name);
	name->inode = inode;
	name->moved_away = NULL;
	if (!inode)
		return;
	name->directory->children++;
	name->next_link = inode->name;
	if (inode->name)
		inode->name->previous_link = name;
	inode->name = name;
}

static int compare_names(const void *left, const void *right)
{
	const struct pkg_name *const *a = left, *const *b = right;

	return strcmp((*a)->text, (*b)->text);
}

struct pkg_name **pkg_list(const struct pkg_inode *directory)
{
	struct pkg_name **names = xcalloc(directory->children + 1, sizeof(struct pkg_name *));
	size_t count = 0;

	for (struct pkg_name *name = directory->first_child; name; name = name->sibling)
		if (name->inode)
			names[count++] = name;
	assert(count == directory->children);
	qsort(names, count, sizeof(struct pkg_name *), compare_names);
	return names;
}

struct name_stack {
	struct pkg_name **items;
	size_t count, capacity;
};

static void push(struct name_stack *s, struct pkg_name *name)
{
	s->items = array_grow(s->items, s->count, &s->capacity, sizeof(struct pkg_name *));
	s->items[s->count++] = name;
}

static void push_children(struct name_stack *s, const struct pkg_inode *directory)
{
	AUTO_FREE struct pkg_name **children = pkg_list(directory);

	for (size_t i = directory->children; i--;)
		push(s, children[i]);
}

/* With a stack of its own, since a hostile tar may nest deeper than ours allows. */
struct pkg_name **pkg_walk(const struct pkg_inode *directory, size_t *count)
{
	struct name_stack due = { 0 }, found = { 0 };

	push_children(&due, directory);
	while (due.count) {
		struct pkg_name *name = due.items[--due.count];

		push(&found, name);
		if (name->inode->children)
			push_children(&due, name->inode);
	}
	free(due.items);
	*count = found.count;
	push(&found, NULL);
	return found.items;
}

void pkg_add_path(struct buf *out, const struct pkg_name *name)
{
	size_t size = 0;

	for (const struct pkg_name *n = name; n; n = n->directory->name)
		size += strlen(n->text) + (n != name);
	/* The names come last first, so the path is filled from its end. */
	char *at = (char *)buf_extend(out, size) + size;

	for (const struct pkg_name *n = name; n; n = n->directory->name) {
		if (n != name)
			*--at = '/';
		at -= strlen(n->text);
		memcpy(at, n->text, strlen(n->text));
	}
}

bool pkg_normalize(struct buf *out, const char *path)
{
	buf_truncate(out, 0);
	for (path += strspn(path, "/"); *path; path += strspn(path, "/")) {
		size_t size = strcspn(path, "/");

		if (size == 2 && strncmp(path, "..", 2) == 0)
			return false;
		if (size != 1 || *path != '.') {
			if (out->size)
				buf_add_text(out, "/");
			buf_add(out, path, size);
		}
		path += size;
	}
	return true;
}

bool pkg_same_content(struct extent a, struct extent b)
{
	return a.size == b.size && (!a.size || (a.file == b.file && a.offset == b.offset));
}

static bool same_owner(const struct tar_owner *a, const struct tar_owner *b)
{
	return a->id == b->id && strcmp(a->name, b->name) == 0;
}

bool pkg_same_attrs(const struct tar_attrs *a, const struct tar_attrs *b)
{
	return a->mode == b->mode && a->mtime == b->mtime && a->major == b->major &&
	       a->minor == b->minor && same_owner(&a->user, &b->user) &&
	       same_owner(&a->group, &b->group);
}

static bool path_matches(const void *item, const void *path)
{
	return strcmp(((const struct pkg_stored *)item)->path, path) == 0;
}

struct pkg_stored *pkg_listing_find(const struct pkg_listing *l, const char *path)
{
	return table_find(&l->by_path, hash_text(path, 0), path_matches, path);
}

struct pkg_stored *pkg_listing_add(struct pkg_listing *l, const struct pkg_stored *entry)
{
	struct pkg_stored *copy = arena_alloc(&l->arena, sizeof *copy);

	*copy = *entry;
	copy->path = arena_copy(&l->arena, entry->path, strlen(entry->path));
	copy->link = arena_copy(&l->arena, entry->link, strlen(entry->link));
	copy->position = (uint32_t)l->count;
	l->entries = array_grow(l->entries, l->count, &l->capacity, sizeof(struct pkg_stored *));
	l->entries[l->count++] = copy;
	if (copy->inode)
		table_add(&l->by_path, hash_text(copy->path, 0), copy);
	return copy;
}

void pkg_listing_free(struct pkg_listing *l)
{
	free(l->entries);
	table_free(&l->by_path);
	arena_free(&l->arena);
	*l = (struct pkg_listing){ 0 };
}

void pkg_tree_free(struct pkg_tree *t)
{
	for (size_t i = 0; i < t->names.capacity; i++) {
		const struct pkg_name *name = t->names.items[i];

		if (name && name->inode)
			pkg_set_content(name->inode, (struct extent){ 0 });
	}
	if (t->root)
		pkg_set_content(t->root, (struct extent){ 0 });
	pkg_listing_free(&t->stored);
	table_free(&t->names);
	arena_free(&t->arena);
	source_unref(t->tar.file);
	*t = (struct pkg_tree){ 0 };
}
