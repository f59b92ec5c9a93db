#include "core/model/legacy.h"

#include "core/base/hash.h"
#include "core/base/stat.h"
#include "core/format/base/symbol_set.h"
#include "core/model/content.h"
#include "core/model/list_private.h"
#include "core/model/scan.h"
#include "core/model/thin.h"

#include <stdlib.h>

/* A body that has yet to be examined. */
struct departure {
	struct entry copy;   /* in no list; holds a reference to the bytes */
	struct entry *place; /* where it was, or NULL for a member that is still there */
	struct symbols found;
	enum {
		FATE_ILLEGIBLE,
		FATE_PECULIAR, /* legible, but its archiver made a choice or an order of its own */
		FATE_DERIVABLE,
	} fate;
};

/* What an entry last held, if that was illegible. */
struct heritage {
	const struct entry *place;
	const struct legacy *legacy; /* or NULL */
};

struct legacies {
	struct departure *departures;
	size_t count, capacity;
	struct table by_size, by_hash;  /* of struct legacy; by_size has one for each size */
	struct table by_place, by_name; /* of struct heritage; by_name has one for each name */
};

static struct legacies *legacies_of(struct slice *slice)
{
	if (!slice->legacies)
		slice->legacies = xcalloc(1, sizeof *slice->legacies);
	return slice->legacies;
}

static uint64_t hash_size(uint64_t size)
{
	return hash_bytes(&size, sizeof size, 0);
}

static bool has_size(const void *legacy, const void *size)
{
	return ((const struct legacy *)legacy)->size == *(const uint64_t *)size;
}

static bool has_hash(const void *legacy, const void *hash)
{
	return ((const struct legacy *)legacy)->hash == *(const uint64_t *)hash;
}

static bool has_place(const void *heritage, const void *place)
{
	return ((const struct heritage *)heritage)->place == place;
}

static bool has_name(const void *heritage, const void *name)
{
	return strcmp(((const struct heritage *)heritage)->place->member.name, name) == 0;
}

static int hash_content(const struct member_list *list, const struct entry *e, uint64_t *hash,
                        struct arfs_error *err)
{
	struct extent content = { 0 };
	int rc = content_open(list, e, &content, err);

	*hash = content.size;
	if (rc == 0)
		rc = extent_hash(content, hash, err);
	source_unref(content.file);
	return rc;
}

static void remember(struct slice *slice, const struct entry *e, struct entry *place)
{
	struct legacies *c = legacies_of(slice);

	c->departures = array_grow(c->departures, c->count, &c->capacity, sizeof *c->departures);
	c->departures[c->count++] = (struct departure){ .copy = *e, .place = place };
	source_ref(e->member.content.data.file);
}

void legacy_note_departure(struct member_list *list, struct entry *e)
{
	struct slice *slice = list->slices[e->slice];

	if (!e->live || !e->member.content.symbols.count)
		return;
	remember(slice, e, e);
	/* A mount overwrites the files of a thin archive before it makes the index. */
	if (e->external && list->options.use == LIST_FOR_MOUNT)
		legacy_settle(list, slice);
}

bool legacy_exists(const struct slice *slice)
{
	return slice->legacies && (slice->legacies->count || slice->legacies->by_size.count);
}

static void take_departed(void *context, struct entry *e, const struct object_report *report,
                          const struct arfs_error *unreadable)
{
	struct slice *slice = context;
	struct departure *d = CONTAINER_OF(e, struct departure, copy);
	struct symbols listed = e->member.content.symbols;
	struct symbols found = symbols_in_buf(&report->names, report->count);

	if (report->traits.kind <= OBJECT_NONE)
		return;
	if (unreadable) {
		found.names = arena_copy(&slice->library->arena, found.names, found.size);
		d->found = found;
		return;
	}
	bool plain = !report->optional && symbols_equal(found, listed);

	/* Entries that lack a strong definition were wrong, and parsing mends them. */
	if (plain ||
	    !symbols_include(listed, symbols_in_buf(&report->strong_names, report->strong)))
		d->fate = FATE_DERIVABLE;
	else
		d->fate = FATE_PECULIAR;
}

/* The file of a thin member may have changed since the index was made. */
static bool has_indexed_bytes(const struct member_list *list, const struct entry *e)
{
	struct arfs_error ignored;
	struct stat st;

	if (!e->external)
		return true;
	return thin_content(list->thin, e, NULL, &st, &ignored) == 0 &&
	       time_is_before(st.st_ctim, list->file_mtime);
}

static const struct legacy *make_legacy(const struct member_list *list, struct slice *slice,
                                        const struct departure *d)
{
	const struct content *content = &d->copy.member.content;
	struct legacy *l = arena_alloc(&slice->library->arena, sizeof *l);
	struct legacies *c = slice->legacies;
	struct arfs_error ignored;

	*l = (struct legacy){
		.entries = content->symbols,
		.found = d->found,
		.size = content->data.size,
		.dialect_flags = content->flags & CONTENT_DIALECT_FLAGS,
		.illegible = d->fate == FATE_ILLEGIBLE,
	};
	if (!has_indexed_bytes(list, &d->copy) ||
	    hash_content(list, &d->copy, &l->hash, &ignored) < 0)
		return l;
	if (!table_find(&c->by_size, hash_size(l->size), has_size, &l->size))
		table_add(&c->by_size, hash_size(l->size), l);
	if (!table_find(&c->by_hash, l->hash, has_hash, &l->hash))
		table_add(&c->by_hash, l->hash, l);
	return l;
}

static void set_heritage(struct slice *slice, const struct entry *place,
                         const struct legacy *legacy)
{
	struct legacies *c = slice->legacies;
	const char *name = place->member.name;
	struct heritage *h = table_find(&c->by_place, hash_pointer(place), has_place, place);

	if (!h && legacy) {
		h = arena_alloc(&slice->library->arena, sizeof *h);
		h->place = place;
		table_add(&c->by_place, hash_pointer(place), h);
		if (!table_find(&c->by_name, hash_text(name, 0), has_name, name))
			table_add(&c->by_name, hash_text(name, 0), h);
	}
	if (h)
		h->legacy = legacy;
}

static void release_departures(struct legacies *c)
{
	for (size_t i = 0; i < c->count; i++)
		source_unref(c->departures[i].copy.member.content.data.file);
	free(c->departures);
	c->departures = NULL;
	c->count = c->capacity = 0;
}

void legacy_settle(struct member_list *list, struct slice *slice)
{
	const struct scan scan = { .take = take_departed, .context = slice, .want_strength = true };
	struct legacies *c = slice->legacies;
	struct arfs_error ignored;

	if (!c || !c->count)
		return;
	AUTO_FREE struct entry **copies = xcalloc(c->count, sizeof(struct entry *));

	for (size_t i = 0; i < c->count; i++)
		copies[i] = &c->departures[i].copy;
	/* Losing bytes that are no longer wanted must not stop a commit.  They stay illegible. */
	(void)!scan_entries(list, copies, c->count, &scan, &ignored);
	for (size_t i = 0; i < c->count; i++) {
		const struct departure *d = &c->departures[i];
		const struct legacy *l =
		        d->fate == FATE_DERIVABLE ? NULL : make_legacy(list, slice, d);

		if (d->place)
			set_heritage(slice, d->place, l && l->illegible ? l : NULL);
	}
	release_departures(c);
}

static int compare_sizes(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

	return (a > b) - (a < b);
}

void legacy_note_members(struct slice *slice, uint64_t *sizes, size_t count)
{
	if (!count)
		return;
	qsort(sizes, count, sizeof *sizes, compare_sizes);
	for_each_entry(e, slice) {
		uint64_t size = e->member.content.data.size;

		if (e->member.content.symbols.count &&
		    bsearch(&size, sizes, count, sizeof *sizes, compare_sizes))
			remember(slice, e, NULL);
	}
}

int legacy_of_bytes(const struct member_list *list, const struct entry *e,
                    const struct legacy **out, struct arfs_error *err)
{
	const struct legacies *c = list->slices[e->slice]->legacies;
	uint64_t size = e->member.content.data.size, hash;

	*out = NULL;
	if (!c || !table_find(&c->by_size, hash_size(size), has_size, &size))
		return 0;
	int rc = hash_content(list, e, &hash, err);

	if (rc == 0)
		*out = table_find(&c->by_hash, hash, has_hash, &hash);
	return rc;
}

const struct legacy *legacy_of_place(const struct member_list *list, const struct entry *e)
{
	const struct legacies *c = list->slices[e->slice]->legacies;
	const char *name = e->member.name;

	if (!c)
		return NULL;
	const struct heritage *h = table_find(&c->by_place, hash_pointer(e), has_place, e);

	if (h)
		return h->legacy;
	/* In a thin archive arfs-ar replaces a member by a new entry of the same name. */
	h = table_find(&c->by_name, hash_text(name, 0), has_name, name);
	return h && !h->place->live ? h->legacy : NULL;
}

void legacy_free(struct slice *slice)
{
	struct legacies *c = slice->legacies;

	if (!c)
		return;
	release_departures(c);
	table_free(&c->by_size);
	table_free(&c->by_hash);
	table_free(&c->by_place);
	table_free(&c->by_name);
	free(c);
	slice->legacies = NULL;
}
