#include "core/model/links.h"

#include "core/model/list_private.h"

#include <assert.h>
#include <stdlib.h>

struct links {
	const struct entry *prev, *next;
	const struct entry *origin; /* for ORIGIN_ELSEWHERE */
};

/* An item of slice->links. */
struct listed_links {
	const struct entry *entry;
	struct links links;
};

/* An entry with LINKS_ATTACHED, in a block of its own. */
struct added_entry {
	struct entry entry;
	struct links links;
	size_t number; /* in slice->added */
	char name[];
};

static bool belongs_to(const void *listed, const void *entry)
{
	return ((const struct listed_links *)listed)->entry == entry;
}

static struct links *stored_links(const struct slice *slice, const struct entry *e)
{
	if (e->links == LINKS_ATTACHED)
		return &CONTAINER_OF(e, struct added_entry, entry)->links;
	struct listed_links *listed = table_find(&slice->links, hash_pointer(e), belongs_to, e);

	assert(listed);
	return &listed->links;
}

/* The entry's links, written out if they were only implied. */
static struct links *make_links(struct slice *slice, const struct entry *e)
{
	if (e->links != LINKS_IMPLIED)
		return stored_links(slice, e);
	struct listed_links *listed = arena_alloc(&slice->library->arena, sizeof *listed);

	listed->entry = e;
	table_add(&slice->links, hash_pointer(e), listed);
	entry_edit(e)->links = LINKS_IN_TABLE;
	/* An entry at the edge of its block of memory is joined to its true neighbour at once. */
	listed->links.prev = e - 1;
	listed->links.next = e + 1;
	return &listed->links;
}

static void join(struct slice *slice, const struct entry *first, const struct entry *second)
{
	make_links(slice, first)->next = second;
	make_links(slice, second)->prev = first;
}

const struct entry *entry_next(const struct slice *slice, const struct entry *e)
{
	if (e->links == LINKS_IMPLIED)
		return e + 1;
	return stored_links(slice, e)->next;
}

const struct entry *entry_prev(const struct slice *slice, const struct entry *e)
{
	if (e->links == LINKS_IMPLIED)
		return e - 1;
	return stored_links(slice, e)->prev;
}

const struct entry *entry_origin(const struct slice *slice, const struct entry *e)
{
	if (e->origin == ORIGIN_ELSEWHERE)
		return stored_links(slice, e)->origin;
	return e->origin == ORIGIN_HERE ? e : NULL;
}

void links_open(struct slice *slice)
{
	const struct library *lib = slice->library;
	const struct entry *last = &slice->head;

	for (size_t i = 0; i < lib->count; i++) {
		const struct entry *e = CONTAINER_OF(lib->members[i], struct entry, member);

		if (e != last + 1 || i == 0)
			join(slice, last, e);
		last = e;
	}
	join(slice, last, &slice->head);
}

void links_close(struct slice *slice)
{
	for (size_t i = 0; i < slice->added.count; i++)
		free(slice->added.entries[i]);
	free((void *)slice->added.entries);
	table_free(&slice->links);
}

struct entry *links_new_entry(struct slice *slice, const char *name, bool borrows_name)
{
	struct added_entries *all = &slice->added;
	size_t name_size = borrows_name ? 0 : strlen(name) + 1;
	struct added_entry *added = xmalloc(sizeof *added + name_size);

	*added = (struct added_entry){ .entry.links = LINKS_ATTACHED, .number = all->count };
	added->entry.member.name = borrows_name ? name : memcpy(added->name, name, name_size);
	all->entries =
	        array_grow(all->entries, all->count, &all->capacity, sizeof(struct added_entry *));
	all->entries[all->count++] = added;
	return &added->entry;
}

static void take_out(struct slice *slice, const struct entry *e)
{
	const struct entry *prev = entry_prev(slice, e);

	if (prev)
		join(slice, prev, entry_next(slice, e));
}

void links_free_entry(struct slice *slice, struct entry *e)
{
	struct added_entries *all = &slice->added;
	struct added_entry *added = CONTAINER_OF(e, struct added_entry, entry);

	assert(e->links == LINKS_ATTACHED);
	take_out(slice, e);
	struct added_entry *last = all->entries[--all->count];

	last->number = added->number;
	all->entries[last->number] = last;
	free(added);
}

void links_move(struct slice *slice, struct entry *e, struct entry *after)
{
	assert(e != after && entry_prev(slice, after));
	take_out(slice, e);
	join(slice, e, entry_next(slice, after));
	join(slice, after, e);
}

void links_set_origin(struct slice *slice, struct entry *e, const struct entry *origin)
{
	if (!origin) {
		e->origin = ORIGIN_NONE;
	} else if (origin == e) {
		e->origin = ORIGIN_HERE;
	} else {
		e->origin = ORIGIN_ELSEWHERE;
		make_links(slice, e)->origin = origin;
	}
}
