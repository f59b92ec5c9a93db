#include "core/edit/carry.h"

#include "core/base/hash.h"
#include "core/edit/scan.h"
#include "core/edit/thin.h"

#include <stdlib.h>

enum {
	TEXT_SAMPLE = 512 /* a file with no NUL in so many leading bytes counts as text */
};

/* Entries, and the bytes that they stood for. */
struct legacy {
	struct symbols entries;
	struct symbols found; /* those that parsing gives too */
	uint64_t size, hash;
	uint8_t dialect_flags;
	bool illegible;
};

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

struct carry {
	struct departure *departures;
	size_t count, capacity;
	struct table by_size, by_hash;  /* of struct legacy; by_size has one for each size */
	struct table by_place, by_name; /* of struct heritage; by_name has one for each name */
};

static struct carry *carry_of(struct part *part)
{
	if (!part->carry)
		part->carry = xcalloc(1, sizeof *part->carry);
	return part->carry;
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

static bool same_text(const void *item, const void *text)
{
	return strcmp(item, text) == 0;
}

static void add_to_set(struct table *set, struct symbols s)
{
	for (const char *name = NULL; (name = symbols_next(s, name));)
		table_add(set, hash_text(name, 0), (void *)name);
}

static int hash_content(const struct archive *a, const struct entry *e, uint64_t *hash,
                        struct arfs_error *err)
{
	struct extent content = { 0 };
	int rc = archive_content(a, e, &content, err);

	*hash = content.size;
	if (rc == 0)
		rc = extent_hash(content, hash, err);
	source_unref(content.file);
	return rc;
}

static void remember(struct part *part, const struct entry *e, struct entry *place)
{
	struct carry *c = carry_of(part);

	c->departures = array_grow(c->departures, c->count, &c->capacity, sizeof *c->departures);
	c->departures[c->count++] = (struct departure){ .copy = *e, .place = place };
	source_ref(e->member.body.data.file);
}

void carry_note_departure(struct archive *a, struct entry *e)
{
	struct part *part = archive_part(a, e);

	if (!e->filled || !e->member.body.symbols.count)
		return;
	remember(part, e, e);
	/* A mount overwrites the files of a thin archive before it makes the index. */
	if (e->external && a->options.access == ACCESS_JOURNALED)
		carry_settle(a, part);
}

bool carry_is_needed(const struct part *part)
{
	return part->carry && (part->carry->count || part->carry->by_size.count);
}

static bool includes(struct symbols whole, struct symbols part)
{
	struct table set = { 0 };
	bool found = true;

	add_to_set(&set, whole);
	for (const char *name = NULL; found && (name = symbols_next(part, name));)
		found = table_find(&set, hash_text(name, 0), same_text, name);
	table_free(&set);
	return found;
}

static void take_departed(void *context, struct entry *e, const struct object_report *report,
                          const struct arfs_error *unreadable)
{
	struct part *part = context;
	struct departure *d = CONTAINER_OF(e, struct departure, copy);
	struct symbols listed = e->member.body.symbols;
	struct symbols found = symbols_in_buf(&report->names, report->count);

	if (report->traits.kind <= OBJECT_NONE)
		return;
	if (unreadable) {
		found.names = arena_copy(&part->library->arena, found.names, found.size);
		d->found = found;
		return;
	}
	bool plain = !report->optional && symbols_equal(found, listed);

	/* Entries that lack a strong definition were wrong, and parsing mends them. */
	if (plain || !includes(listed, symbols_in_buf(&report->strong_names, report->strong)))
		d->fate = FATE_DERIVABLE;
	else
		d->fate = FATE_PECULIAR;
}

/* The file of a thin member may have changed since the index was made. */
static bool has_indexed_bytes(const struct archive *a, const struct entry *e)
{
	struct arfs_error ignored;
	struct stat st;

	if (!e->external)
		return true;
	return thin_content(a, e, NULL, &st, &ignored) == 0 &&
	       time_is_before(st.st_ctim, a->site.st.st_mtim);
}

static const struct legacy *make_legacy(const struct archive *a, struct part *part,
                                        const struct departure *d)
{
	const struct body *body = &d->copy.member.body;
	struct legacy *l = arena_alloc(&part->library->arena, sizeof *l);
	struct carry *c = part->carry;
	struct arfs_error ignored;

	*l = (struct legacy){
		.entries = body->symbols,
		.found = d->found,
		.size = body->data.size,
		.dialect_flags = body->flags & BODY_DIALECT_FLAGS,
		.illegible = d->fate == FATE_ILLEGIBLE,
	};
	if (!has_indexed_bytes(a, &d->copy) || hash_content(a, &d->copy, &l->hash, &ignored) < 0)
		return l;
	if (!table_find(&c->by_size, hash_size(l->size), has_size, &l->size))
		table_add(&c->by_size, hash_size(l->size), l);
	if (!table_find(&c->by_hash, l->hash, has_hash, &l->hash))
		table_add(&c->by_hash, l->hash, l);
	return l;
}

static void set_heritage(struct part *part, const struct entry *place, const struct legacy *legacy)
{
	struct carry *c = part->carry;
	const char *name = place->member.name;
	struct heritage *h = table_find(&c->by_place, hash_pointer(place), has_place, place);

	if (!h && legacy) {
		h = arena_alloc(&part->library->arena, sizeof *h);
		h->place = place;
		table_add(&c->by_place, hash_pointer(place), h);
		if (!table_find(&c->by_name, hash_text(name, 0), has_name, name))
			table_add(&c->by_name, hash_text(name, 0), h);
	}
	if (h)
		h->legacy = legacy;
}

static void release_departures(struct carry *c)
{
	for (size_t i = 0; i < c->count; i++)
		source_unref(c->departures[i].copy.member.body.data.file);
	free(c->departures);
	c->departures = NULL;
	c->count = c->capacity = 0;
}

void carry_settle(struct archive *a, struct part *part)
{
	const struct scan scan = { .take = take_departed, .context = part, .want_strength = true };
	struct carry *c = part->carry;
	struct arfs_error ignored;

	if (!c || !c->count)
		return;
	AUTO_FREE struct entry **copies = xcalloc(c->count, sizeof(struct entry *));

	for (size_t i = 0; i < c->count; i++)
		copies[i] = &c->departures[i].copy;
	/* Losing bytes that are no longer wanted must not stop a commit.  They stay illegible. */
	(void)!scan_entries(a, copies, c->count, &scan, &ignored);
	for (size_t i = 0; i < c->count; i++) {
		const struct departure *d = &c->departures[i];
		const struct legacy *l = d->fate == FATE_DERIVABLE ? NULL : make_legacy(a, part, d);

		if (d->place)
			set_heritage(part, d->place, l && l->illegible ? l : NULL);
	}
	release_departures(c);
}

static bool lacks_entries(const struct reading *r)
{
	return r->written && r->legibility != LEGIBLE && !r->entry->member.body.symbols.count;
}

/* A written member may be a copy of one that is still there. */
static void remember_originals(struct part *part, const struct reading *readings, size_t count)
{
	AUTO_FREE struct legacy *wanted = xcalloc(count, sizeof *wanted);
	struct table sizes = { 0 };

	for (size_t i = 0; i < count; i++) {
		uint64_t size = wanted[i].size = readings[i].entry->member.body.data.size;

		if (lacks_entries(&readings[i]) &&
		    !table_find(&sizes, hash_size(size), has_size, &size))
			table_add(&sizes, hash_size(size), &wanted[i]);
	}
	if (sizes.count) {
		for_each_entry(e, part) {
			uint64_t size = e->member.body.data.size;

			if (e->member.body.symbols.count &&
			    table_find(&sizes, hash_size(size), has_size, &size))
				remember(part, e, NULL);
		}
	}
	table_free(&sizes);
}

/* Sets *out to the legacy of the same bytes, or to NULL. */
static int find_same_bytes(const struct archive *a, const struct carry *c, const struct entry *e,
                           const struct legacy **out, struct arfs_error *err)
{
	uint64_t size = e->member.body.data.size, hash;

	*out = NULL;
	if (!table_find(&c->by_size, hash_size(size), has_size, &size))
		return 0;
	int rc = hash_content(a, e, &hash, err);

	if (rc == 0)
		*out = table_find(&c->by_hash, hash, has_hash, &hash);
	return rc;
}

/* arfs-ar replaces a member by a new entry of the same name where the archive is thin. */
static const struct legacy *find_predecessor(const struct carry *c, const struct entry *e)
{
	const char *name = e->member.name;
	const struct heritage *h = table_find(&c->by_place, hash_pointer(e), has_place, e);

	if (h)
		return h->legacy;
	h = table_find(&c->by_name, hash_text(name, 0), has_name, name);
	return h && !h->place->filled ? h->legacy : NULL;
}

/* `first`, and then those of `more` that are neither in it nor in `except`. */
static struct symbols unite(struct part *part, struct symbols first, struct symbols more,
                            struct symbols except)
{
	if (!more.count)
		return first;
	if (!first.count && !except.count)
		return more;
	AUTO_BUF struct buf names = { 0 };
	struct table seen = { 0 };
	uint32_t count = first.count;

	add_to_set(&seen, first);
	add_to_set(&seen, except);
	if (first.count)
		buf_add(&names, first.names, first.size);
	for (const char *name = NULL; (name = symbols_next(more, name));) {
		if (!table_find(&seen, hash_text(name, 0), same_text, name)) {
			buf_add(&names, name, strlen(name) + 1);
			count++;
		}
	}
	table_free(&seen);
	return (struct symbols){ arena_copy(&part->library->arena, buf_text(&names), names.size),
		                 (uint32_t)names.size, count };
}

static bool is_binary(const struct archive *a, const struct entry *e)
{
	struct extent content = { 0 };
	struct arfs_error ignored;
	uint8_t head[TEXT_SAMPLE];

	if (archive_content(a, e, &content, &ignored) < 0)
		return false;
	size_t size = min_u64(content.size, sizeof head);
	int rc = extent_read(content, 0, head, size, &ignored);

	source_unref(content.file);
	return rc == 0 && memchr(head, '\0', size);
}

/* Toolchains keep these beside their objects, and none of them defines a symbol. */
static bool is_metadata(const char *name)
{
	const char *suffix = strrchr(name, '.');

	return strcmp(name, "__.LIBDEP") == 0 || strcmp(name, "__.PKGDEF") == 0 ||
	       (suffix && strcmp(suffix, ".rmeta") == 0);
}

/* The state of one carry_resolve(). */
struct resolver {
	struct archive *archive;
	struct part *part;
	bool among_objects;
	struct table suffixes; /* of the names of members that have entries and no known kind */
	bool suffixes_known;
};

/* Some toolchains write objects as text.  Their libraries show what such files are called. */
static bool is_named_like_unknown_objects(struct resolver *v, const char *name)
{
	const char *wanted = strrchr(name, '.');
	struct arfs_error ignored;

	if (!wanted)
		return false;
	if (!v->suffixes_known) {
		struct table tried = { 0 };

		for_each_entry(e, v->part) {
			const char *suffix = strrchr(e->member.name, '.');

			if (!suffix || !e->member.body.symbols.count ||
			    table_find(&tried, hash_text(suffix, 0), same_text, suffix))
				continue;
			table_add(&tried, hash_text(suffix, 0), (void *)suffix);
			if (scan_kind(v->archive, e, &ignored) == 0 &&
			    e->member.body.traits.kind == OBJECT_NONE)
				table_add(&v->suffixes, hash_text(suffix, 0), (void *)suffix);
		}
		table_free(&tried);
		v->suffixes_known = true;
	}
	return table_find(&v->suffixes, hash_text(wanted, 0), same_text, wanted);
}

static bool may_be_object(struct resolver *v, const struct entry *e)
{
	if (!v->among_objects || !e->member.body.data.size || is_metadata(e->member.name))
		return false;
	return is_binary(v->archive, e) || is_named_like_unknown_objects(v, e->member.name);
}

static const char *reason_of(const struct reading *r)
{
	return r->legibility == ILLEGIBLE_OBJECT ? r->reason : "it is no object that arfs knows";
}

static void warn_unverified(const struct resolver *v, const struct reading *r)
{
	notify(&v->archive->options.notifier,
	       "%s keeps its old index entries, which are unverified: %s; if its symbols have "
	       "changed, run its own toolchain's ranlib",
	       r->entry->member.name, reason_of(r));
}

static void warn_unindexed(struct resolver *v, const struct reading *r)
{
	const struct notifier *to = &v->archive->options.notifier;
	const char *name = r->entry->member.name;

	if (r->found.count)
		notify(to, "%s is indexed only in part: %s", name, r->reason);
	else if (r->legibility == ILLEGIBLE_OBJECT)
		notify(to, "%s is stored but not indexed: %s", name, r->reason);
	else if (may_be_object(v, r->entry))
		notify(to,
		       "%s is stored but not indexed: %s; if it defines symbols, run its own "
		       "toolchain's ranlib",
		       name, reason_of(r));
}

static void inherit(struct entry *e, const struct legacy *l, struct symbols entries)
{
	e->member.body.symbols = entries;
	e->member.body.flags |= l->dialect_flags;
}

/* For an illegible member that has no entries, and whose bytes are new to the archive. */
static void succeed(struct resolver *v, const struct reading *r)
{
	struct entry *e = r->entry;
	const struct legacy *old = find_predecessor(v->part->carry, e);

	if (!old) {
		e->member.body.symbols = r->found;
		warn_unindexed(v, r);
	} else if (!e->member.body.data.size) {
		notify(&v->archive->options.notifier, "%s is empty, and loses its index entries",
		       e->member.name);
	} else {
		/* What parsing found in the old bytes it would have found in the new ones. */
		struct symbols gone = r->found.count ? old->found : (struct symbols){ 0 };

		inherit(e, old, unite(v->part, r->found, old->entries, gone));
		warn_unverified(v, r);
	}
}

/* For an illegible member that has entries, or whose bytes have not changed. */
static void keep(struct resolver *v, const struct reading *r)
{
	struct body *body = &r->entry->member.body;
	bool had_index = v->part->library->has_index && !v->part->index_damaged;

	if (!body->symbols.count && (r->legibility == ILLEGIBLE_OBJECT || !had_index))
		warn_unindexed(v, r);
	/* Other programs write the files of a thin archive. */
	if (body->symbols.count && r->written && r->entry->external && r->entry->origin)
		warn_unverified(v, r);
	body->symbols = unite(v->part, body->symbols, r->found, (struct symbols){ 0 });
}

static int resolve(struct resolver *v, const struct reading *r, struct arfs_error *err)
{
	struct body *body = &r->entry->member.body;
	const struct symbols before = body->symbols;
	const struct legacy *same = NULL;

	if (r->written && !before.count) {
		int rc = find_same_bytes(v->archive, v->part->carry, r->entry, &same, err);

		if (rc < 0)
			return rc;
	}
	if (same)
		inherit(r->entry, same, same->entries);
	else if (r->legibility == LEGIBLE)
		body->symbols = r->found;
	else if (lacks_entries(r))
		succeed(v, r);
	else
		keep(v, r);
	if (r->legibility != LEGIBLE && !body->symbols.count)
		body->traits = (struct object_traits){ .kind = OBJECT_NONE };
	v->part->index_stale |= !symbols_equal(before, body->symbols);
	return 0;
}

int carry_resolve(struct archive *a, struct part *part, const struct reading *readings,
                  size_t count, bool among_objects, struct arfs_error *err)
{
	struct resolver v = { .archive = a, .part = part, .among_objects = among_objects };
	int rc = 0;

	if (!count)
		return 0;
	carry_of(part);
	remember_originals(part, readings, count);
	carry_settle(a, part);
	for (size_t i = 0; i < count && rc == 0; i++)
		rc = resolve(&v, &readings[i], err);
	table_free(&v.suffixes);
	return rc;
}

void carry_across(const struct part *to_part, struct entry *to, const struct part *from_part,
                  const struct entry *from)
{
	to->member.body.symbols = from->member.body.symbols;
	if (to_part->library->dialect == from_part->library->dialect)
		to->member.body.flags |= from->member.body.flags & BODY_DIALECT_FLAGS;
}

struct losses {
	const struct entry *first;
	size_t count;
};

static void count_loss(void *context, struct entry *e, const struct object_report *report,
                       const struct arfs_error *unreadable)
{
	struct losses *losses = context;

	if (!e->member.body.symbols.count || (!unreadable && report->traits.kind != OBJECT_NONE))
		return;
	if (!losses->first || e->member.rank < losses->first->member.rank)
		losses->first = e;
	losses->count++;
}

void carry_warn_of_drop(struct archive *a, struct part *part)
{
	struct losses losses = { 0 };
	const struct scan scan = { .take = count_loss, .context = &losses };
	struct arfs_error ignored;

	if (library_load_index(part->library, &ignored) < 0)
		return;
	if (scan_members(a, part, &scan, &ignored) == 0 && losses.count)
		notify(&a->options.notifier,
		       "the index is dropped, and arfs cannot make it again for %zu member%s, such "
		       "as "
		       "%s; that takes its own toolchain's ranlib",
		       losses.count, losses.count == 1 ? "" : "s", losses.first->member.name);
	for_each_entry(e, part)
		e->member.body.symbols = (struct symbols){ 0 };
}

void carry_free(struct part *part)
{
	struct carry *c = part->carry;

	if (!c)
		return;
	release_departures(c);
	table_free(&c->by_size);
	table_free(&c->by_hash);
	table_free(&c->by_place);
	table_free(&c->by_name);
	free(c);
	part->carry = NULL;
}
