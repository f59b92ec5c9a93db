#include "core/model/orphans.h"

#include "core/base/hash.h"
#include "core/base/stat.h"
#include "core/format/base/symbol_set.h"
#include "core/model/content.h"
#include "core/model/index_before.h"
#include "core/model/index_state.h"
#include "core/model/list_private.h"
#include "core/model/scan.h"
#include "core/model/thin.h"

#include <stdlib.h>

enum fate {
	FATE_ILLEGIBLE,
	FATE_PECULIAR,  /* legible, but its archiver made a choice or an order of its own */
	FATE_DERIVABLE, /* parsing gives its symbols back, so it leaves no orphans */
};

/* Content that has yet to be examined. */
struct departure {
	struct entry copy;            /* in no list; holds a reference to the bytes */
	const struct entry *position; /* where it was, or NULL for a member that is still there */
	struct symbols found;
	enum fate fate;
};

/* What an entry last held, if that was illegible. */
struct predecessor {
	const struct entry *position;
	const struct orphans *orphans; /* or NULL */
};

struct orphan_store {
	struct departure *departures;
	size_t count, capacity;
	struct table by_size, by_hash; /* of struct orphans; by_size has one for each size */
	struct table by_position,
	        by_name; /* of struct predecessor; by_name has one for each name */
};

static struct orphan_store *store_of(struct slice *slice)
{
	if (!slice->index->orphans)
		slice->index->orphans = xcalloc(1, sizeof *slice->index->orphans);
	return slice->index->orphans;
}

static uint64_t hash_size(uint64_t size)
{
	return hash_bytes(&size, sizeof size, 0);
}

static bool has_size(const void *orphans, const void *size)
{
	return ((const struct orphans *)orphans)->size == *(const uint64_t *)size;
}

static bool has_hash(const void *orphans, const void *hash)
{
	return ((const struct orphans *)orphans)->hash == *(const uint64_t *)hash;
}

static bool has_position(const void *predecessor, const void *position)
{
	return ((const struct predecessor *)predecessor)->position == position;
}

static bool has_name(const void *predecessor, const void *name)
{
	return strcmp(((const struct predecessor *)predecessor)->position->member.name, name) == 0;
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

static void remember(struct slice *slice, const struct entry *e, const struct entry *position)
{
	struct orphan_store *all = store_of(slice);
	struct departure d = { .copy = *e, .position = position };
	struct symbols *symbols = &d.copy.member.content.symbols;

	if (e->owns_symbols)
		symbols->names = memcpy(xmalloc(symbols->size), symbols->names, symbols->size);
	source_ref(e->member.content.data.file);
	all->departures = array_grow(all->departures, all->count, &all->capacity, sizeof d);
	all->departures[all->count++] = d;
}

void orphans_note_departure(struct member_list *list, const struct entry *e)
{
	struct slice *slice = list->slices[e->slice];

	index_before_note(list, e);
	if (!e->live || !e->member.content.symbols.count)
		return;
	remember(slice, e, e);
	entry_edit(e)->departure_noted = true;
	/* A mount overwrites the files of a thin archive before it makes the index. */
	if (e->external && list->options.use == LIST_FOR_MOUNT)
		orphans_examine(list, slice);
}

bool orphans_exists(const struct slice *slice)
{
	const struct orphan_store *all = slice->index->orphans;

	return all && (all->count || all->by_size.count);
}

static bool lacks_strong_definition(struct symbols listed, const struct object_report *report)
{
	struct cursor symbols = cursor_over(report->symbols.data, report->symbols.size, 0);
	struct object_symbol symbol;
	AUTO_BUF struct buf strong = { 0 };
	uint32_t count = 0;

	while (object_next_symbol(&symbols, &symbol)) {
		if (symbol.class.binding != SYMBOL_STRONG || symbol.class.optional ||
		    symbol.class.implied)
			continue;
		buf_add(&strong, symbol.name, symbol.length + 1);
		count++;
	}
	return !symbols_include(listed, symbols_in_buf(&strong, count));
}

static void take_departed(void *context, const struct entry *e, const struct object_report *report,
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
	/* What arfs has listed by itself it would list again. */
	bool plain = (!report->optional || e->owns_symbols) && symbols_equal(found, listed);

	/* Entries that lack a strong definition were wrong, and parsing corrects them. */
	if (plain || lacks_strong_definition(listed, report))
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

/* Symbols that outlive the departure.  Each rewrite of an illegible member leaves the same ones. */
static struct symbols lasting_symbols(const struct member_list *list, const struct departure *d)
{
	struct symbols symbols = d->copy.member.content.symbols;
	struct library *lib = list->slices[d->copy.slice]->library;

	if (!d->copy.owns_symbols)
		return symbols;
	const struct orphans *last = d->position ? orphans_of_position(list, d->position) : NULL;

	if (last && symbols_equal(last->entries, symbols))
		return last->entries;
	symbols.names = arena_copy(&lib->arena, symbols.names, symbols.size);
	return symbols;
}

static const struct orphans *make_orphans(const struct member_list *list, struct slice *slice,
                                          const struct departure *d)
{
	const struct content *content = &d->copy.member.content;
	struct orphan_store *all = slice->index->orphans;
	struct orphans wanted = {
		.found = d->found,
		.size = content->data.size,
		.dialect_flags = content->flags & CONTENT_DIALECT_FLAGS,
	};
	struct arfs_error ignored;
	bool hashed = has_indexed_bytes(list, &d->copy) &&
	              hash_content(list, &d->copy, &wanted.hash, &ignored) == 0;
	const struct orphans *same = NULL;

	if (hashed)
		same = table_find(&all->by_hash, wanted.hash, has_hash, &wanted.hash);
	if (same && same->dialect_flags == wanted.dialect_flags &&
	    symbols_equal(same->entries, content->symbols))
		return same;
	struct orphans *made = arena_alloc(&slice->library->arena, sizeof *made);

	*made = wanted;
	made->entries = lasting_symbols(list, d);
	if (hashed && !table_find(&all->by_size, hash_size(made->size), has_size, &made->size))
		table_add(&all->by_size, hash_size(made->size), made);
	if (hashed && !same)
		table_add(&all->by_hash, made->hash, made);
	return made;
}

static void set_predecessor(struct slice *slice, const struct entry *position,
                            const struct orphans *orphans)
{
	struct orphan_store *all = slice->index->orphans;
	const char *name = position->member.name;
	struct predecessor *p =
	        table_find(&all->by_position, hash_pointer(position), has_position, position);

	if (!p && orphans) {
		p = arena_alloc(&slice->library->arena, sizeof *p);
		p->position = position;
		table_add(&all->by_position, hash_pointer(position), p);
		if (!table_find(&all->by_name, hash_text(name, 0), has_name, name))
			table_add(&all->by_name, hash_text(name, 0), p);
	}
	if (p)
		p->orphans = orphans;
}

static void release_departures(struct orphan_store *all)
{
	for (size_t i = 0; i < all->count; i++) {
		source_unref(all->departures[i].copy.member.content.data.file);
		index_drop_symbols(&all->departures[i].copy);
	}
	free(all->departures);
	all->departures = NULL;
	all->count = all->capacity = 0;
}

void orphans_examine(struct member_list *list, struct slice *slice)
{
	const struct member_scan scan = { .take = take_departed,
		                          .context = slice,
		                          .want_strength = true };
	struct orphan_store *all = slice->index->orphans;
	struct arfs_error ignored;

	if (!all || !all->count)
		return;
	AUTO_FREE const struct entry **copies = xcalloc(all->count, sizeof(const struct entry *));

	for (size_t i = 0; i < all->count; i++)
		copies[i] = &all->departures[i].copy;
	/* Losing bytes that are no longer wanted must not stop a commit.  They stay illegible. */
	(void)!scan_entries(list, copies, all->count, &scan, &ignored);
	for (size_t i = 0; i < all->count; i++) {
		const struct departure *d = &all->departures[i];
		const struct orphans *made = NULL;

		if (d->fate != FATE_DERIVABLE)
			made = make_orphans(list, slice, d);
		if (!d->position)
			continue;
		set_predecessor(slice, d->position, d->fate == FATE_ILLEGIBLE ? made : NULL);
		entry_edit(d->position)->departure_noted = false;
	}
	release_departures(all);
}

static int compare_sizes(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

	return (a > b) - (a < b);
}

void orphans_note_members(struct slice *slice, uint64_t *sizes, size_t count)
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

int orphans_of_bytes(const struct member_list *list, const struct entry *e,
                     const struct orphans **out, struct arfs_error *err)
{
	const struct orphan_store *all = list->slices[e->slice]->index->orphans;
	uint64_t size = e->member.content.data.size, hash;

	*out = NULL;
	if (!all || !table_find(&all->by_size, hash_size(size), has_size, &size))
		return 0;
	int rc = hash_content(list, e, &hash, err);

	if (rc == 0)
		*out = table_find(&all->by_hash, hash, has_hash, &hash);
	return rc;
}

const struct orphans *orphans_of_position(const struct member_list *list, const struct entry *e)
{
	const struct orphan_store *all = list->slices[e->slice]->index->orphans;
	const char *name = e->member.name;

	if (!all)
		return NULL;
	const struct predecessor *p =
	        table_find(&all->by_position, hash_pointer(e), has_position, e);

	if (p)
		return p->orphans;
	/* In a thin archive arfs-ar replaces a member by a new entry of the same name. */
	p = table_find(&all->by_name, hash_text(name, 0), has_name, name);
	if (!p || p->position->live)
		return NULL;
	return p->orphans;
}

bool orphans_refers_to(const struct slice *slice, const struct entry *e)
{
	const struct orphan_store *all = slice->index->orphans;

	if (e->departure_noted)
		return true;
	return all && table_find(&all->by_position, hash_pointer(e), has_position, e);
}

void orphans_free(struct slice *slice)
{
	struct orphan_store *all = slice->index->orphans;

	index_before_free(slice);
	if (!all)
		return;
	release_departures(all);
	table_free(&all->by_size);
	table_free(&all->by_hash);
	table_free(&all->by_position);
	table_free(&all->by_name);
	free(all);
	slice->index->orphans = NULL;
}
