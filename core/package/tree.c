/* tree.c: names and inodes.  All names of a tree are in one hash table, by directory and text. */
#include "core/package/private.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum {
	DEPARTURES_BEFORE_PRUNING = 1024
};

struct name_key {
	const struct pkg_inode *directory;
	const char *text;
	size_t size;
};

static uint64_t hash_key(const struct name_key *key)
{
	return hash_bytes(key->text, key->size, (uintptr_t)key->directory);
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
	name = xcalloc(1, sizeof *name + size + 1);
	memcpy(name->text, text, size);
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

/* NULL for the root, and unless the name is in use. */
static struct pkg_name *resolve_name(const struct pkg_tree *t, const char *path)
{
	struct pkg_name *name = NULL;

	while (*path) {
		const size_t size = strcspn(path, "/");

		name = pkg_find(t, pkg_inode_of(t, name), path, size);
		if (!name || !name->inode)
			return NULL;
		path += size + (path[size] == '/');
	}
	return name;
}

struct pkg_inode *pkg_resolve(const struct pkg_tree *t, const char *path)
{
	const struct pkg_name *name = resolve_name(t, path);

	return name || !*path ? pkg_inode_of(t, name) : NULL;
}

struct pkg_inode *pkg_resolve_written(const struct pkg_tree *t, const char *path)
{
	const struct pkg_name *name = resolve_name(t, path);

	return (name && !pkg_is_left_out(name)) || !*path ? pkg_inode_of(t, name) : NULL;
}

struct extent pkg_content_at(const struct pkg_tree *t, const char *path)
{
	const struct pkg_inode *inode = pkg_resolve(t, path);

	return inode ? inode->content : (struct extent){ 0 };
}

struct pkg_inode *pkg_new_inode(struct pkg_tree *t, enum tar_type type,
                                const struct tar_attrs *attrs, const char *target)
{
	const size_t size = type == TAR_SYMLINK ? strlen(target) : 0;
	struct pkg_inode *inode = xcalloc(1, sizeof *inode + size + 1);

	inode->type = type;
	inode->attrs = *attrs;
	inode->target = memcpy(inode + 1, size ? target : "", size);
	inode->number = (uint32_t)t->inode_count;
	t->inodes = array_grow(t->inodes, t->inode_count, &t->inode_capacity,
	                       sizeof(struct pkg_inode *));
	t->inodes[t->inode_count++] = inode;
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

bool pkg_same_owner(const struct tar_owner *a, const struct tar_owner *b)
{
	return a->id == b->id && strcmp(a->name, b->name) == 0;
}

bool pkg_same_attrs(const struct tar_attrs *a, const struct tar_attrs *b)
{
	return a->mode == b->mode && a->mtime == b->mtime && a->major == b->major &&
	       a->minor == b->minor && pkg_same_owner(&a->user, &b->user) &&
	       pkg_same_owner(&a->group, &b->group);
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

void pkg_withhold(struct pkg_tree *t, struct pkg_name *name)
{
	name->is_withheld = t->has_withheld = true;
}

void pkg_restore_withheld(struct pkg_tree *t)
{
	for (size_t i = 0; t->has_withheld && i < t->inode_count; i++)
		for (struct pkg_name *name = t->inodes[i]->name; name; name = name->next_link)
			name->is_withheld = false;
	t->is_edited |= t->has_withheld;
	t->has_withheld = false;
}

void pkg_renew_heritage(struct pkg_tree *t)
{
	for (size_t i = 0; i < t->inode_count; i++)
		t->inodes[i]->heritage.entry = NULL;
	for (size_t i = 0; i < t->stored.count; i++)
		if (t->stored.entries[i]->inode)
			t->stored.entries[i]->inode->heritage.entry = t->stored.entries[i];
	for (size_t i = 0; i < t->inode_count; i++) {
		for (struct pkg_name *name = t->inodes[i]->first_child; name;
		     name = name->sibling) {
			name->heritage.entry = NULL;
			if (name->inode && !pkg_is_left_out(name))
				name->heritage = name->inode->heritage;
		}
	}
}

/* An unused name stays if a new file would inherit something by it. */
static bool is_needed(const struct pkg_name *name)
{
	return name->inode || name->is_pinned ||
	       (name->directory->links &&
	        (name->moved_away || name->heritage.entry || name->heritage.xattrs));
}

/* Enters those that stay in t->names. */
static void prune_names(struct pkg_tree *t, struct pkg_inode *directory)
{
	struct pkg_name **link = &directory->first_child, *name;

	while ((name = *link)) {
		if (name->moved_away && !name->moved_away->links)
			name->moved_away = NULL;
		if (is_needed(name)) {
			table_add(&t->names,
			          hash_key(&(struct name_key){ directory, name->text,
			                                       strlen(name->text) }),
			          name);
			link = &name->sibling;
		} else {
			*link = name->sibling;
			free(name);
		}
	}
}

bool pkg_prune(struct pkg_tree *t)
{
	size_t kept = 0;

	if (t->departures <
	    max_u64(DEPARTURES_BEFORE_PRUNING, (t->inode_count + t->names.count) / 8))
		return false;
	t->departures = 0;
	table_free(&t->names);
	for (size_t i = 0; i < t->inode_count; i++)
		prune_names(t, t->inodes[i]);
	for (size_t i = 0; i < t->inode_count; i++) {
		struct pkg_inode *inode = t->inodes[i];

		if (!inode->links && !pkg_is_stored(inode)) {
			free(inode);
			continue;
		}
		inode->number = (uint32_t)kept;
		t->inodes[kept++] = inode;
	}
	t->inode_count = kept;
	return true;
}

void pkg_tree_free(struct pkg_tree *t)
{
	for (size_t i = 0; i < t->names.capacity; i++)
		free(t->names.items[i]);
	for (size_t i = 0; i < t->inode_count; i++) {
		source_unref(t->inodes[i]->content.file);
		free(t->inodes[i]);
	}
	free(t->inodes);
	pkg_listing_free(&t->stored);
	table_free(&t->names);
	arena_free(&t->arena);
	source_unref(t->tar.file);
	*t = (struct pkg_tree){ 0 };
}
