/* naming.c: from stored names to shown names.
 *
 * Every member first tries for the path that its stored name spells, and the first to ask gets it.
 * Only then are the others numbered (u~2.o), so a name that is really stored that way wins. */
#include "core/vfs/tree.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	LONGEST_EXTENSION = 16
};

enum round {
	AS_STORED,
	NUMBER_DIRECTORIES,
	NUMBER_FILES,
};

/* A name that more than one wants, or that cannot be shown. */
struct clash {
	const struct place *wanted;
	struct place *directory; /* shown in its stead for all who want it as a directory */
	unsigned next_number;
};

struct namer {
	struct tree *tree;
	struct place *top;
	const char *separators;
	bool flat;
	struct table clashes;
	struct arena arena;
	struct buf component;
};

static bool is_about(const void *clash, const void *wanted)
{
	return ((const struct clash *)clash)->wanted == wanted;
}

static struct clash *clash_at(struct namer *n, const struct place *wanted)
{
	uint64_t hash = hash_pointer(wanted);
	struct clash *c = table_find(&n->clashes, hash, is_about, wanted);

	if (!c) {
		c = arena_alloc(&n->arena, sizeof *c);
		*c = (struct clash){ .wanted = wanted, .next_number = 2 };
		table_add(&n->clashes, hash, c);
	}
	return c;
}

static struct place *next_numbered(struct namer *n, struct clash *c)
{
	const char *name = c->wanted->name, *dot = strrchr(name, '.');
	const char *extension = dot && dot != name && strlen(dot) <= LONGEST_EXTENSION ? dot : "";
	char tail[LONGEST_EXTENSION + 16], numbered[NAME_MAX + 1];
	struct place *p;

	do {
		size_t tail_size =
		        (size_t)snprintf(tail, sizeof tail, "~%u%s", c->next_number++, extension);
		size_t stem = min_u64(strlen(name) - strlen(extension), NAME_MAX - tail_size);

		memcpy(mempcpy(numbered, name, stem), tail, tail_size + 1);
		p = tree_claim(n->tree, c->wanted->parent, numbered);
	} while (p->kind != PLACE_EMPTY);
	return p;
}

static bool is_free(const struct place *p)
{
	return p->kind == PLACE_EMPTY && *p->name && strlen(p->name) <= NAME_MAX;
}

static struct place *enter(struct namer *n, struct place *directory, const char *name,
                           enum round round)
{
	struct place *p = tree_claim(n->tree, directory, name);

	if (p->kind != PLACE_DIRECTORY && !is_free(p)) {
		if (round == AS_STORED)
			return NULL;
		struct clash *c = clash_at(n, p);

		p = c->directory = c->directory ? c->directory : next_numbered(n, c);
	}
	n->tree->directories += p->kind != PLACE_DIRECTORY;
	place_set_kind(p, PLACE_DIRECTORY);
	return p;
}

/* Finds the next part of a path that is to be shown, and returns its length; 0 at the end. */
static size_t next_component(const struct namer *n, const char **at)
{
	for (;;) {
		*at += strspn(*at, n->separators);
		size_t length = strcspn(*at, n->separators);

		if (!length || length > 2 || strncmp(*at, "..", length) != 0)
			return length;
		*at += length;
	}
}

static const char *without_drive(const struct namer *n, const char *name)
{
	bool windows = n->separators[1];

	if (isalpha((unsigned char)name[0]) && name[1] == ':' &&
	    (name[2] == '/' || (windows && name[2])))
		return name + 2;
	return name;
}

static const char *copy_component(struct namer *n, const char *component, size_t length)
{
	buf_truncate(&n->component, 0);
	buf_add(&n->component, component, length);
	return buf_text(&n->component);
}

/* Returns false if the member has to wait for a later round. */
static bool show(struct namer *n, struct entry *e, const char *stored, enum round round)
{
	const char *component = without_drive(n, stored);
	struct place *directory = n->top, *p;
	size_t length = next_component(n, &component);

	for (;;) {
		const char *following = component + length;
		size_t following_length = next_component(n, &following);

		if (!following_length)
			break;
		if (!n->flat &&
		    !(directory = enter(n, directory, copy_component(n, component, length), round)))
			return false;
		component = following;
		length = following_length;
	}
	if (component[length])
		p = tree_claim(n->tree, directory, copy_component(n, component, length));
	else if (!(p = tree_find(n->tree, directory, component)))
		p = tree_add(n->tree, directory, component);
	if (!is_free(p)) {
		if (round != NUMBER_FILES)
			return false;
		p = next_numbered(n, clash_at(n, p));
	}
	place_set_kind(p, PLACE_FILE);
	p->entry = e;
	e->owner = p;
	return true;
}

static int show_slice(struct namer *n, struct arfs *a, struct slice *slice, struct arfs_error *err)
{
	bool all_shown = false;

	n->separators = slice->library->dialect->traits & DIALECT_BACKSLASH_PATHS ? "/\\" : "/";
	n->top->is_top = true;
	place_set_kind(tree_add(n->tree, n->top, ".symtab"), PLACE_SYMTAB);
	place_set_kind(tree_add(n->tree, n->top, ".strtab"), PLACE_STRTAB);
	struct place *virtual_files = n->top->last_child;

	for (enum round round = AS_STORED; round <= NUMBER_FILES && !all_shown; round++) {
		all_shown = true;
		for_each_entry(e, slice) {
			if (!e->owner)
				all_shown &=
				        show(n, e, content_member_name(arfs_list(a), e), round);
			if (n->tree->directories > MAX_DIRECTORIES)
				return arfs_fail(
				        err, EFBIG,
				        "its names make more than %d directories, the limit: "
				        "mount it with -o flat",
				        MAX_DIRECTORIES);
		}
	}
	/* Turning the ring puts them last, where they are listed, which spares a sort. */
	n->top->last_child = virtual_files;
	return 0;
}

int tree_build(struct tree *t, struct arfs *a, bool flat, struct arfs_error *err)
{
	struct namer n = { .tree = t, .top = &t->root, .flat = flat };
	int rc = 0;

	*t = (struct tree){ .root = { .name = "", .kind = PLACE_DIRECTORY } };
	for (size_t i = 0; i < list_slice_count(arfs_list(a)) && rc == 0; i++) {
		if (list_container(arfs_list(a))->universal) {
			n.top = tree_claim(t, &t->root, list_slice(arfs_list(a), i)->arch);
			n.top->slice = (uint16_t)i;
			place_set_kind(n.top, PLACE_DIRECTORY);
		}
		table_reserve(&t->places, t->places.count + list_slice(arfs_list(a), i)->count + 2);
		rc = show_slice(&n, a, list_slice(arfs_list(a), i), err);
	}
	table_free(&n.clashes);
	arena_free(&n.arena);
	buf_free(&n.component);
	return rc;
}
