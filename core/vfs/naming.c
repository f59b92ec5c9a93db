/* naming.clash: from stored names to shown names.
 *
 * Every member first tries for the path that its stored name spells, and the first to ask gets it.
 * Only then are the others numbered (u~2.o), so a name that is really stored that way wins. */
#include "core/vfs/tree_private.h"

#include "core/engine/unpack.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	LONGEST_EXTENSION = 16,
	LONGEST_TAIL = LONGEST_EXTENSION + sizeof "~4294967295",
	LONG_NAME = 64, /* from here on a stored name is followed only once in each round */
};

enum naming_round {
	AS_STORED,
	NUMBER_DIRECTORIES,
	NUMBER_FILES,
};

/* A name that more than one wants, or that cannot be shown. */
struct clash {
	const struct dentry *wanted;
	struct dentry *directory; /* shown in its stead for all who want it as a directory */
	unsigned next_number;
	struct clash *counter; /* whose next_number it uses */
};

/* Members that share a name in the archive's table share its address. */
struct followed_name {
	const char *stored;
	enum naming_round round;
	struct dentry *wanted;
};

struct namer {
	struct tree *tree;
	struct dentry *top; /* of the slice that is being named */
	bool has_backslash_paths;
	bool flat, has_parts;
	struct table clashes, followed;
	struct arena arena;
	struct buf component;
};

static bool is_about(const void *clash, const void *wanted)
{
	return ((const struct clash *)clash)->wanted == wanted;
}

static struct clash *clash_at(struct namer *namer, const struct dentry *wanted)
{
	uint64_t hash = hash_pointer(wanted);
	struct clash *clash = table_find(&namer->clashes, hash, is_about, wanted);

	if (!clash) {
		clash = arena_alloc(&namer->arena, sizeof *clash);
		*clash = (struct clash){ .wanted = wanted, .next_number = 2 };
		table_add(&namer->clashes, hash, clash);
	}
	return clash;
}

static const char *extension_of(const char *name)
{
	const char *dot = strrchr(name, '.');

	if (!dot || dot == name || strlen(dot) > LONGEST_EXTENSION)
		return "";
	return dot;
}

/* Long names that are cut to the same stem count together, or each would try the others' numbers.
 */
static struct clash *counter_for(struct namer *namer, struct clash *clash)
{
	const char *name = clash->wanted->name;
	char cut[NAME_MAX + 1];

	if (strlen(name) <= NAME_MAX - LONGEST_TAIL)
		return clash;
	snprintf(cut, sizeof cut, "%.*s%s", NAME_MAX - LONGEST_TAIL, name, extension_of(name));
	return clash_at(namer, tree_claim(namer->tree, clash->wanted->parent, cut));
}

/* The number goes before the extension, so that *.o still matches.  A long stem is cut to fit. */
static struct dentry *next_numbered(struct namer *namer, struct clash *clash)
{
	const char *name = clash->wanted->name, *extension = extension_of(name);
	char tail[LONGEST_TAIL], numbered[NAME_MAX + 1];
	struct dentry *d;

	if (!clash->counter)
		clash->counter = counter_for(namer, clash);
	do {
		size_t tail_size = (size_t)snprintf(tail, sizeof tail, "~%u%s",
		                                    clash->counter->next_number++, extension);
		size_t stem = min_u64(strlen(name) - strlen(extension), NAME_MAX - tail_size);

		memcpy(mempcpy(numbered, name, stem), tail, tail_size + 1);
		d = tree_claim(namer->tree, clash->wanted->parent, numbered);
	} while (d->kind != DENTRY_NEGATIVE);
	return d;
}

static bool is_usable(const struct dentry *d)
{
	return d->kind == DENTRY_NEGATIVE && *d->name && strlen(d->name) <= NAME_MAX;
}

/* Returns the subdirectory that shows `name`, or NULL if that has to wait for a later round. */
static struct dentry *enter(struct namer *namer, struct dentry *directory, const char *name,
                            enum naming_round round)
{
	struct dentry *d = tree_claim(namer->tree, directory, name);

	if (d->kind != DENTRY_DIRECTORY && !is_usable(d)) {
		if (round == AS_STORED)
			return NULL;
		struct clash *clash = clash_at(namer, d);

		if (!clash->directory)
			clash->directory = next_numbered(namer, clash);
		d = clash->directory;
	}
	if (d->kind != DENTRY_DIRECTORY) {
		namer->tree->directories++;
		dentry_set_kind(d, DENTRY_DIRECTORY);
	}
	return d;
}

/* Moves *at to the next component that is to be shown, and returns its length; 0 at the end.
 * "." and ".." are passed over, so no stored name leads out of the mount. */
static size_t next_component(const struct namer *namer, const char **at)
{
	const char *separators = namer->has_backslash_paths ? "/\\" : "/";

	for (;;) {
		*at += strspn(*at, separators);
		size_t length = strcspn(*at, separators);

		if (!length || length > 2 || strncmp(*at, "..", length) != 0)
			return length;
		*at += length;
	}
}

static const char *without_drive(const struct namer *namer, const char *name)
{
	if (isalpha((unsigned char)name[0]) && name[1] == ':' &&
	    (name[2] == '/' || (namer->has_backslash_paths && name[2])))
		return name + 2;
	return name;
}

static const char *copy_component(struct namer *namer, const char *component, size_t length)
{
	buf_truncate(&namer->component, 0);
	buf_add(&namer->component, component, length);
	return buf_text(&namer->component);
}

/* A component that ends the stored name is borrowed from it, which saves a copy of most names. */
static struct dentry *claim_last(struct namer *namer, struct dentry *directory,
                                 const char *component, size_t length)
{
	if (component[length])
		return tree_claim(namer->tree, directory, copy_component(namer, component, length));
	struct dentry *d = tree_find(namer->tree, directory, component);

	if (d)
		return d;
	return tree_add(namer->tree, directory, component);
}

/* Returns the dentry that a stored name asks for, which may be taken, or NULL as enter() does. */
static struct dentry *claim_path(struct namer *namer, const char *stored, enum naming_round round)
{
	const char *component = without_drive(namer, stored);
	size_t length = next_component(namer, &component);
	struct dentry *directory = namer->top;

	while (directory) {
		const char *following = component + length;
		size_t following_length = next_component(namer, &following);

		if (!following_length)
			return claim_last(namer, directory, component, length);
		if (!namer->flat)
			directory = enter(namer, directory,
			                  copy_component(namer, component, length), round);
		component = following;
		length = following_length;
	}
	return NULL;
}

static bool is_for_name(const void *followed, const void *stored)
{
	return ((const struct followed_name *)followed)->stored == stored;
}

static struct dentry *claim_path_once(struct namer *namer, const char *stored,
                                      enum naming_round round)
{
	if (strnlen(stored, LONG_NAME) < LONG_NAME)
		return claim_path(namer, stored, round);
	struct followed_name *known =
	        table_find(&namer->followed, hash_pointer(stored), is_for_name, stored);

	if (!known) {
		known = arena_alloc(&namer->arena, sizeof *known);
		table_add(&namer->followed, hash_pointer(stored), known);
	}
	if (!known->stored || (!known->wanted && known->round != round))
		*known = (struct followed_name){ stored, round, claim_path(namer, stored, round) };
	return known->wanted;
}

/* Is the stored name one usable component, and nothing else? */
static bool is_plain(const struct namer *namer, const char *stored)
{
	const char *component = without_drive(namer, stored);
	size_t length = next_component(namer, &component);

	return component == stored && length && length <= NAME_MAX && !stored[length];
}

/* Returns false if the member has to wait for a later round. */
static bool show_member(struct namer *namer, const struct entry *e, enum naming_round round)
{
	struct tree *t = namer->tree;

	if ((round != AS_STORED || namer->has_parts) &&
	    (tree_is_plain(t, e) || tree_dentry_of(t, e)))
		return true;
	const char *stored = content_member_name(t->list, e);

	if (round == AS_STORED && stored == e->member.name && is_plain(namer, stored) &&
	    tree_add_plain(t, e))
		return true;
	struct dentry *d = claim_path_once(namer, stored, round);

	if (!d || (!is_usable(d) && round != NUMBER_FILES))
		return false;
	if (!is_usable(d))
		d = next_numbered(namer, clash_at(namer, d));
	dentry_set_kind(d, DENTRY_FILE);
	tree_set_entry(t, d, e);
	return true;
}

static int show_members(struct namer *namer, struct slice *slice, struct arfs_error *err)
{
	bool all_shown = false;

	for (enum naming_round round = AS_STORED; round <= NUMBER_FILES && !all_shown; round++) {
		all_shown = true;
		for_each_entry(e, slice) {
			if (!show_member(namer, e, round))
				all_shown = false;
			if (namer->tree->directories > MAX_DIRECTORIES)
				return arfs_fail(
				        err, EFBIG,
				        "its names make more than %d directories, the limit: "
				        "mount it with -o flat",
				        MAX_DIRECTORIES);
		}
	}
	return 0;
}

static int show_slice(struct namer *namer, struct slice *slice, struct arfs_error *err)
{
	namer->has_backslash_paths = slice->library->dialect->traits & DIALECT_BACKSLASH_PATHS;
	namer->top = namer->tree->tops[slice->head.slice].dentry;
	table_free(&namer->followed);
	struct dentry *last_virtual = namer->top->last_child;
	int rc = show_members(namer, slice, err);

	/* Turning the ring puts the virtual files last, as they are listed, which spares a sort. */
	namer->top->last_child = last_virtual;
	return rc;
}

/* Each part takes its member's entry, and so its position.  They come first, so a member that is
 * called "control" or "data" gets a number. */
static void show_parts(struct tree *t, const struct arfs *a)
{
	for_each_entry(e, list_slice(t->list, 0)) {
		for (enum pkg_part part = 0; part < PKG_PARTS; part++) {
			if (e != arfs_part_entry(a, part))
				continue;
			struct dentry *d = tree_add(t, &t->root, package_part_name(part));

			dentry_set_kind(d, DENTRY_PART);
			tree_set_entry(t, d, e);
		}
	}
}

int tree_build(struct tree **out, struct arfs *a, bool flat, struct arfs_error *err)
{
	struct member_list *list = arfs_list(a);
	struct tree *t = tree_new(list);
	struct namer namer = { .tree = t, .flat = flat, .has_parts = arfs_is_unpacked(a) };
	const bool is_universal = list_container(list)->universal;
	int rc = 0;

	if (is_universal)
		tree_follow_slices(t);
	else
		tree_add_top(t, &t->root);
	if (namer.has_parts)
		show_parts(t, a);
	for (size_t i = 0; i < list_slice_count(list) && rc == 0; i++) {
		if (is_universal && list_slice(list, i)->shown)
			dentry_set_kind(t->tops[i].dentry, DENTRY_DIRECTORY);
		rc = show_slice(&namer, list_slice(list, i), err);
	}
	t->claims = 0;
	table_free(&namer.clashes);
	table_free(&namer.followed);
	arena_free(&namer.arena);
	buf_free(&namer.component);
	*out = t;
	return rc;
}
