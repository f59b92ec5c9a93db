#include "core/model/carry.h"

#include "core/base/hash.h"
#include "core/format/base/symbol_set.h"
#include "core/model/content.h"
#include "core/model/index_state.h"
#include "core/model/list_private.h"
#include "core/model/orphans.h"
#include "core/model/scan.h"

#include <stdlib.h>
#include <strings.h>

enum {
	TEXT_SAMPLE = 512 /* a file with no NUL in so many leading bytes counts as text */
};

static bool lacks_entries(const struct symbol_reading *reading)
{
	return reading->written && reading->legibility != LEGIBLE &&
	       !reading->entry->member.content.symbols.count;
}

/* A written member may be a copy of one that is still there. */
static void note_originals(struct slice *slice, const struct symbol_reading *readings, size_t count)
{
	AUTO_FREE uint64_t *sizes = xcalloc(count, sizeof *sizes);
	size_t wanted = 0;

	for (size_t i = 0; i < count; i++)
		if (lacks_entries(&readings[i]))
			sizes[wanted++] = readings[i].entry->member.content.data.size;
	orphans_note_members(slice, sizes, wanted);
}

static bool is_binary(const struct member_list *list, const struct entry *e)
{
	struct extent content = { 0 };
	struct arfs_error ignored;
	uint8_t head[TEXT_SAMPLE];

	if (content_open(list, e, &content, &ignored) < 0)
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
	       (suffix && (strcmp(suffix, ".rmeta") == 0 || strcasecmp(suffix, ".res") == 0));
}

/* The state of one carry_resolve(). */
struct resolver {
	struct member_list *list;
	struct slice *slice;
	bool among_objects;
	struct table suffixes; /* of the names of members that have entries and no known kind */
	bool suffixes_known;
	struct arena scratch;
};

/* Some toolchains write objects as text.  Their libraries show what such files are called. */
static void collect_suffixes(struct resolver *resolver)
{
	struct table tried = { 0 };
	struct arfs_error ignored;

	for_each_entry(e, resolver->slice) {
		const char *suffix = strrchr(e->member.name, '.');

		if (!suffix || !e->member.content.symbols.count || symbol_set_has(&tried, suffix))
			continue;
		table_add(&tried, hash_text(suffix, 0), (void *)suffix);
		if (scan_kind(resolver->list, e, &ignored) == 0 &&
		    e->member.content.traits.kind == OBJECT_NONE)
			table_add(&resolver->suffixes, hash_text(suffix, 0), (void *)suffix);
	}
	table_free(&tried);
	resolver->suffixes_known = true;
}

static const char *reason_of(const struct symbol_reading *reading)
{
	if (reading->legibility == ILLEGIBLE_OBJECT)
		return reading->reason;
	return "it is no object that arfs knows";
}

/* For a file of no known kind, which deserves a warning only if it may be an object. */
static void warn_unknown(struct resolver *resolver, const struct symbol_reading *reading)
{
	const struct entry *e = reading->entry;
	const char *suffix = strrchr(e->member.name, '.');

	if (!resolver->among_objects || !e->member.content.data.size || is_metadata(e->member.name))
		return;
	if (!is_binary(resolver->list, e)) {
		if (suffix && !resolver->suffixes_known)
			collect_suffixes(resolver);
		if (!suffix || !symbol_set_has(&resolver->suffixes, suffix))
			return;
	}
	notify(&resolver->list->options.notifier,
	       "%s is stored but not indexed: %s; if it defines symbols, run its own toolchain's "
	       "ranlib",
	       e->member.name, reason_of(reading));
}

static void warn_unverified(const struct resolver *resolver, const struct symbol_reading *reading)
{
	notify(&resolver->list->options.notifier,
	       "%s keeps its old index entries, which are unverified: %s; if its symbols have "
	       "changed, run its own toolchain's ranlib",
	       reading->entry->member.name, reason_of(reading));
}

static void warn_unindexed(struct resolver *resolver, const struct symbol_reading *reading)
{
	const struct notifier *to = &resolver->list->options.notifier;
	const char *name = reading->entry->member.name;

	if (reading->found.count)
		notify(to, "%s is indexed only in part: %s", name, reading->reason);
	else if (reading->legibility == ILLEGIBLE_OBJECT)
		notify(to, "%s is stored but not indexed: %s", name, reading->reason);
	else
		warn_unknown(resolver, reading);
}

static void inherit(struct resolver *resolver, struct entry *e, const struct orphans *orphans,
                    struct symbols entries)
{
	index_set_symbols(resolver->list, e, entries);
	e->member.content.flags |= orphans->dialect_flags;
}

/* For an illegible member that has no entries, and whose bytes are new to the archive. */
static void take_over(struct resolver *resolver, const struct symbol_reading *reading)
{
	struct entry *e = reading->entry;
	const struct orphans *old = orphans_of_position(resolver->list, e);

	if (!old) {
		index_set_symbols(resolver->list, e, reading->found);
		warn_unindexed(resolver, reading);
	} else if (!e->member.content.data.size) {
		notify(&resolver->list->options.notifier,
		       "%s is empty, and loses its index entries", e->member.name);
	} else {
		/* What parsing found in the old bytes it would have found in the new ones. */
		struct symbols gone = reading->found.count ? old->found : (struct symbols){ 0 };

		inherit(resolver, e, old,
		        symbols_unite(&resolver->scratch, reading->found, old->entries, gone));
		warn_unverified(resolver, reading);
	}
}

/* For an illegible member that has entries, or whose bytes have not changed. */
static void keep(struct resolver *resolver, const struct symbol_reading *reading)
{
	struct content *content = &reading->entry->member.content;
	const struct symbols none = { 0 };

	if (!content->symbols.count &&
	    (reading->legibility == ILLEGIBLE_OBJECT || !index_is_readable(resolver->slice)))
		warn_unindexed(resolver, reading);
	/* Other programs write the files of a thin archive. */
	if (content->symbols.count && reading->written && reading->entry->external &&
	    reading->entry->origin != ORIGIN_NONE)
		warn_unverified(resolver, reading);
	index_set_symbols(
	        resolver->list, reading->entry,
	        symbols_unite(&resolver->scratch, content->symbols, reading->found, none));
}

static int resolve(struct resolver *resolver, const struct symbol_reading *reading,
                   struct arfs_error *err)
{
	struct content *content = &reading->entry->member.content;
	const struct orphans *same = NULL;

	if (reading->written && !content->symbols.count) {
		int rc = orphans_of_bytes(resolver->list, reading->entry, &same, err);

		if (rc < 0)
			return rc;
	}
	if (same)
		inherit(resolver, reading->entry, same, same->entries);
	else if (reading->legibility == LEGIBLE)
		index_set_symbols(resolver->list, reading->entry, reading->found);
	else if (lacks_entries(reading))
		take_over(resolver, reading);
	else
		keep(resolver, reading);
	if (reading->legibility != LEGIBLE && !content->symbols.count)
		content->traits = (struct object_traits){ .kind = OBJECT_NONE };
	return 0;
}

int carry_resolve(struct member_list *list, struct slice *slice,
                  const struct symbol_reading *readings, size_t count, bool among_objects,
                  struct arfs_error *err)
{
	struct resolver resolver = { .list = list, .slice = slice, .among_objects = among_objects };
	int rc = 0;

	if (!count)
		return 0;
	note_originals(slice, readings, count);
	orphans_examine(list, slice);
	for (size_t i = 0; i < count && rc == 0; i++)
		rc = resolve(&resolver, &readings[i], err);
	table_free(&resolver.suffixes);
	arena_free(&resolver.scratch);
	return rc;
}

struct dropped_entries {
	const struct entry *first;
	size_t count;
};

static void count_loss(void *context, const struct entry *e, const struct object_report *report,
                       const struct arfs_error *unreadable)
{
	struct dropped_entries *losses = context;

	if (!e->member.content.symbols.count || (!unreadable && report->traits.kind != OBJECT_NONE))
		return;
	if (!losses->first || e->member.rank < losses->first->member.rank)
		losses->first = e;
	losses->count++;
}

void carry_warn_of_drop(struct member_list *list, struct slice *slice)
{
	struct dropped_entries losses = { 0 };
	const struct member_scan scan = { .take = count_loss, .context = &losses };
	struct arfs_error ignored;

	if (library_load_index(slice->library, &ignored) < 0)
		return;
	if (scan_members(list, slice, &scan, &ignored) == 0 && losses.count)
		notify(&list->options.notifier,
		       "the index is dropped, and arfs cannot make it again for %zu member%s, such "
		       "as %s; that takes its own toolchain's ranlib",
		       losses.count, losses.count == 1 ? "" : "s", losses.first->member.name);
	for_each_entry(e, slice)
		index_drop_symbols(entry_edit(e));
}
