#include "core/model/index.h"

#include "core/model/carry.h"
#include "core/model/legacy.h"
#include "core/model/scan.h"
#include "core/model/thin.h"

#include <stdlib.h>
#include <time.h>

static bool is_object(const struct entry *e)
{
	return e->member.body.symbols.count || e->member.body.traits.kind > OBJECT_NONE;
}

/* Returns 1 if any member is an object, looking at no more bytes than it must. */
static int holds_object(const struct archive *a, struct part *part, struct arfs_error *err)
{
	for_each_entry(e, part)
		if (is_object(e))
			return 1;
	for_each_entry(e, part) {
		int rc = scan_kind(a, e, err);

		if (rc < 0 || is_object(e))
			return rc < 0 ? rc : 1;
	}
	return 0;
}

int index_load(struct archive *a, struct part *part, struct arfs_error *err)
{
	struct library *lib = part->library;
	enum index_mode mode = a->options.index;
	int rc = 0;

	if (part->index_loaded)
		return 0;
	part->wants_index = mode != INDEX_NONE && !(lib->dialect->traits & DIALECT_NEVER_INDEXED);
	if (part->wants_index && !lib->has_index && mode == INDEX_AUTO) {
		if ((rc = holds_object(a, part, err)) < 0)
			return rc;
		part->wants_index = rc == 0;
	}
	if (part->wants_index && lib->has_index && (rc = library_load_index(lib, err)) < 0) {
		if (rc != -EBADMSG)
			return rc;
		notify(&a->options.notifier, "the index is damaged (at byte %jd: %s)%s",
		       (intmax_t)err->offset, err->msg,
		       a->options.access == ACCESS_READ ? "" : "; the next commit rebuilds it");
		part->index_damaged = true;
	}
	if (part->wants_index && lib->has_index && !part->index_damaged && mode == INDEX_AUTO) {
		if ((rc = holds_object(a, part, err)) < 0)
			return rc;
		part->index_without_objects = rc == 0;
	}
	if (mode == INDEX_NONE && lib->has_index && a->options.access != ACCESS_READ)
		carry_warn_of_drop(a, part);
	part->found_mtime = (uint64_t)a->site.st.st_mtim.tv_sec;
	part->rescan = part->wants_index && (mode == INDEX_REBUILD || part->index_damaged ||
	                                     (mode == INDEX_ALWAYS && !lib->has_index));
	part->index_loaded = true;
	return 0;
}

/* One pass over the members that are due. */
struct survey {
	struct part *part;
	struct reading *readings; /* of the members whose entries carry.h decides */
	size_t count, capacity;
};

static enum legibility legibility_of(const struct object_report *report,
                                     const struct arfs_error *unreadable)
{
	if (unreadable)
		return ILLEGIBLE_OBJECT;
	return report->traits.kind == OBJECT_NONE ? ILLEGIBLE_UNKNOWN : LEGIBLE;
}

static void take_symbols(void *context, struct entry *e, const struct object_report *report,
                         const struct arfs_error *unreadable)
{
	struct survey *s = context;
	struct part *part = s->part;
	struct body *body = &e->member.body;
	bool wanted = part->wants_index && (e->unscanned || part->rescan);
	/* The file of a thin member is missing, which says nothing about its symbols. */
	bool absent = report->traits.kind == OBJECT_UNEXAMINED;
	struct reading r = {
		.entry = e,
		.legibility = legibility_of(report, unreadable),
		.found = symbols_in_buf(&report->names, report->count),
		.written = !absent && e->unscanned && (e->external || (body->flags & BODY_FRESH)),
	};

	body->traits = report->traits;
	if (!wanted) {
		if (unreadable && !body->symbols.count)
			body->traits = (struct object_traits){ .kind = OBJECT_NONE };
		return;
	}
	bool changed = !symbols_equal(r.found, body->symbols);

	r.found.names =
	        changed ? arena_copy(&part->library->arena, buf_text(&report->names), r.found.size)
	                : body->symbols.names;
	/* The table that listed it in another archive depended on that archive's other members. */
	if (r.legibility == LEGIBLE && r.written)
		body->flags &= (uint8_t)~BODY_DIALECT_FLAGS;
	if (r.legibility == LEGIBLE && !(r.written && legacy_exists(part))) {
		part->index_stale |= changed;
		body->symbols = r.found;
		return;
	}
	r.reason = unreadable ? xstrdup(unreadable->msg) : NULL;
	s->readings = array_grow(s->readings, s->count, &s->capacity, sizeof r);
	s->readings[s->count++] = r;
}

static int by_rank(const void *left, const void *right)
{
	uint32_t a = ((const struct reading *)left)->entry->member.rank;
	uint32_t b = ((const struct reading *)right)->entry->member.rank;

	return (a > b) - (a < b);
}

static int resolve_readings(struct archive *a, struct survey *s, struct arfs_error *err)
{
	if (!s->count)
		return 0;
	int rc = s->part->library->has_index ? 1 : holds_object(a, s->part, err);

	if (rc < 0)
		return rc;
	/* Warnings come in link order, whichever thread was first. */
	archive_rank_entries(a);
	qsort(s->readings, s->count, sizeof *s->readings, by_rank);
	return carry_resolve(a, s->part, s->readings, s->count, rc == 1, err);
}

static int read_symbols(struct archive *a, struct part *part, struct entry *const *due,
                        size_t count, struct arfs_error *err)
{
	struct survey s = { .part = part };
	const struct scan scan = { .take = take_symbols, .context = &s, .for_index = true };
	int rc = scan_entries(a, due, count, &scan, err);

	if (rc == 0)
		rc = resolve_readings(a, &s, err);
	for (size_t i = 0; i < s.count; i++)
		free(s.readings[i].reason);
	free(s.readings);
	if (rc < 0)
		return rc;
	for (size_t i = 0; i < count; i++)
		due[i]->unscanned = false;
	part->rescan = false;
	part->traits_known = true;
	return 0;
}

/* Where the index hides second definitions, losing or moving the first uncovers them. */
static void uncover_duplicates(struct part *part)
{
	bool disturbed = false;

	for (const struct entry *e = part->head.next; e != &part->head; e = e->next)
		disturbed |= e->committed && (e->origin != e || e->moved);
	if (disturbed)
		part->rescan = part->duplicates_known = true;
}

/* Without an index a library of Windows objects reads as a GNU one.  Its first index settles that
 * as its first object would have, or ARM64EC code would get no map. */
static void settle_dialect(const struct archive *a, struct part *part)
{
	const struct dialect *coff = dialect_named("coff");

	if (part->library->has_index || a->options.format)
		return;
	for_each_entry(e, part) {
		if (e->member.body.traits.kind <= OBJECT_NONE)
			continue;
		if (dialect_for_object(e->member.body.traits) == coff)
			library_prefer_dialect(part->library, coff);
		return;
	}
}

static int refresh(struct archive *a, struct part *part, struct arfs_error *err)
{
	unsigned traits = part->library->dialect->traits;
	AUTO_FREE struct entry **due = NULL;
	size_t count = 0, capacity = 0;
	int rc;

	if (a->thin)
		thin_refresh(a, part);
	if (traits & DIALECT_NEVER_INDEXED)
		return 0;
	if ((traits & DIALECT_HIDES_DUPLICATES) && part->wants_index && !part->duplicates_known)
		uncover_duplicates(part);
	for_each_entry(e, part) {
		if (e->unscanned || part->rescan ||
		    ((traits & DIALECT_NEEDS_TRAITS) && !part->traits_known)) {
			due = array_grow(due, count, &capacity, sizeof(struct entry *));
			due[count++] = e;
		} else if ((traits & DIALECT_NEEDS_KINDS) && (rc = scan_kind(a, e, err)) < 0) {
			return rc;
		}
	}
	/* A mount goes on after a commit, which takes away the bytes of removed members. */
	if (a->options.access == ACCESS_JOURNALED)
		legacy_settle(a, part);
	bool indexes_all = part->rescan;

	rc = read_symbols(a, part, due, count, err);
	if (rc == 0 && indexes_all)
		settle_dialect(a, part);
	return rc;
}

void layout_members(const struct archive *a, struct part *part, struct layout *layout)
{
	struct member **members = xreallocarray(NULL, part->count, sizeof(struct member *));

	*layout = (struct layout){
		.members = members,
		.index_refused = a->options.index == INDEX_NONE,
		.deterministic = part->deterministic,
		.dates_as_found = a->options.deterministic == DETERMINISTIC_AUTO,
		.found_mtime = part->found_mtime,
		.now = a->options.index_date ? a->options.index_date
		                             : archive_clamp_date(time(NULL)),
	};
	for_each_entry(e, part)
		members[layout->count++] = &e->member;
}

int index_layout(struct archive *a, struct part *part, struct layout *layout,
                 struct arfs_error *err)
{
	int rc;

	layout_members(a, part, layout);
	if ((rc = index_load(a, part, err)) < 0 || (rc = refresh(a, part, err)) < 0)
		return rc;
	if (part->wants_index && (rc = holds_object(a, part, err)) < 0)
		return rc;
	layout->indexed = part->wants_index && rc == 1;
	layout->keeps_empty_index = part->index_without_objects;
	return 0;
}

void layout_free(struct layout *layout)
{
	free((void *)layout->members);
	layout->members = NULL;
}
