#include "core/model/index.h"

#include "core/model/attrs.h"
#include "core/model/carry.h"
#include "core/model/legacy.h"
#include "core/model/list_private.h"
#include "core/model/scan.h"
#include "core/model/thin.h"

#include <stdlib.h>
#include <time.h>

static bool is_object(const struct entry *e)
{
	return e->member.content.symbols.count || e->member.content.traits.kind > OBJECT_NONE;
}

/* Returns 1 if any member is an object, looking at no more bytes than it must. */
static int holds_object(const struct member_list *list, struct slice *slice, struct arfs_error *err)
{
	for_each_entry(e, slice)
		if (is_object(e))
			return 1;
	for_each_entry(e, slice) {
		int rc = scan_kind(list, e, err);

		if (rc < 0 || is_object(e))
			return rc < 0 ? rc : 1;
	}
	return 0;
}

int index_load(struct member_list *list, struct slice *slice, struct arfs_error *err)
{
	struct library *lib = slice->library;
	enum index_mode mode = list->options.index;
	int rc = 0;

	if (slice->index_loaded)
		return 0;
	slice->wants_index = mode != INDEX_NONE && !(lib->dialect->traits & DIALECT_NEVER_INDEXED);
	if (slice->wants_index && !lib->has_index && mode == INDEX_AUTO) {
		if ((rc = holds_object(list, slice, err)) < 0)
			return rc;
		slice->wants_index = rc == 0;
	}
	if (slice->wants_index && lib->has_index && (rc = library_load_index(lib, err)) < 0) {
		if (rc != -EBADMSG)
			return rc;
		notify(&list->options.notifier, "the index is damaged (at byte %jd: %s)%s",
		       (intmax_t)err->offset, err->msg,
		       list->options.use == LIST_READ_ONLY ? "" : "; the next commit rebuilds it");
		slice->index_damaged = true;
	}
	if (slice->wants_index && lib->has_index && !slice->index_damaged && mode == INDEX_AUTO) {
		if ((rc = holds_object(list, slice, err)) < 0)
			return rc;
		slice->index_without_objects = rc == 0;
	}
	if (mode == INDEX_NONE && lib->has_index && list->options.use != LIST_READ_ONLY)
		carry_warn_of_drop(list, slice);
	slice->found_mtime = (uint64_t)list->file_mtime.tv_sec;
	slice->rescan = slice->wants_index && (mode == INDEX_REBUILD || slice->index_damaged ||
	                                       (mode == INDEX_ALWAYS && !lib->has_index));
	slice->index_loaded = true;
	return 0;
}

/* One pass over the members that are due. */
struct survey {
	struct slice *slice;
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
	struct slice *slice = s->slice;
	struct content *content = &e->member.content;
	bool wanted = slice->wants_index && (e->unscanned || slice->rescan);
	/* The file of a thin member is missing, which says nothing about its symbols. */
	bool absent = report->traits.kind == OBJECT_UNEXAMINED;
	struct reading r = {
		.entry = e,
		.legibility = legibility_of(report, unreadable),
		.found = symbols_in_buf(&report->names, report->count),
		.written = !absent && e->unscanned &&
		           (e->external || (content->flags & CONTENT_FRESH)),
	};

	content->traits = report->traits;
	if (!wanted) {
		if (unreadable && !content->symbols.count)
			content->traits = (struct object_traits){ .kind = OBJECT_NONE };
		return;
	}
	bool changed = !symbols_equal(r.found, content->symbols);

	r.found.names =
	        changed ? arena_copy(&slice->library->arena, buf_text(&report->names), r.found.size)
	                : content->symbols.names;
	/* The table that listed it in another archive depended on that archive's other members. */
	if (r.legibility == LEGIBLE && r.written)
		content->flags &= (uint8_t)~CONTENT_DIALECT_FLAGS;
	if (r.legibility == LEGIBLE && !(r.written && legacy_exists(slice))) {
		slice->index_stale |= changed;
		content->symbols = r.found;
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

static int resolve_readings(struct member_list *list, struct survey *s, struct arfs_error *err)
{
	if (!s->count)
		return 0;
	int rc = s->slice->library->has_index ? 1 : holds_object(list, s->slice, err);

	if (rc < 0)
		return rc;
	/* Warnings come in link order, whichever thread was first. */
	list_rank_entries(list);
	qsort(s->readings, s->count, sizeof *s->readings, by_rank);
	return carry_resolve(list, s->slice, s->readings, s->count, rc == 1, err);
}

static int read_symbols(struct member_list *list, struct slice *slice, struct entry *const *due,
                        size_t count, struct arfs_error *err)
{
	struct survey s = { .slice = slice };
	const struct scan scan = { .take = take_symbols, .context = &s, .for_index = true };
	int rc = scan_entries(list, due, count, &scan, err);

	if (rc == 0)
		rc = resolve_readings(list, &s, err);
	for (size_t i = 0; i < s.count; i++)
		free(s.readings[i].reason);
	free(s.readings);
	if (rc < 0)
		return rc;
	for (size_t i = 0; i < count; i++)
		due[i]->unscanned = false;
	slice->rescan = false;
	slice->traits_known = true;
	return 0;
}

/* Where the index hides second definitions, losing or moving the first uncovers them. */
static void uncover_duplicates(struct slice *slice)
{
	bool disturbed = false;

	for (const struct entry *e = slice->head.next; e != &slice->head; e = e->next)
		disturbed |= e->committed && (e->origin != e || e->moved);
	if (disturbed)
		slice->rescan = slice->duplicates_known = true;
}

/* Without an index a library of Windows objects reads as a GNU one.  Its first index settles that
 * as its first object would have, or ARM64EC code would get no map. */
static void settle_dialect(const struct member_list *list, struct slice *slice)
{
	const struct dialect *coff = dialect_named("coff");

	if (slice->library->has_index || list->options.dialect_chosen)
		return;
	for_each_entry(e, slice) {
		if (e->member.content.traits.kind <= OBJECT_NONE)
			continue;
		if (dialect_for_object(e->member.content.traits) == coff)
			library_prefer_dialect(slice->library, coff);
		return;
	}
}

static int refresh(struct member_list *list, struct slice *slice, struct arfs_error *err)
{
	unsigned traits = slice->library->dialect->traits;
	AUTO_FREE struct entry **due = NULL;
	size_t count = 0, capacity = 0;
	int rc;

	if (list->thin)
		thin_refresh(list->thin, slice);
	if (traits & DIALECT_NEVER_INDEXED)
		return 0;
	if ((traits & DIALECT_HIDES_DUPLICATES) && slice->wants_index && !slice->duplicates_known)
		uncover_duplicates(slice);
	for_each_entry(e, slice) {
		if (e->unscanned || slice->rescan ||
		    ((traits & DIALECT_NEEDS_TRAITS) && !slice->traits_known)) {
			due = array_grow(due, count, &capacity, sizeof(struct entry *));
			due[count++] = e;
		} else if ((traits & DIALECT_NEEDS_KINDS) && (rc = scan_kind(list, e, err)) < 0) {
			return rc;
		}
	}
	/* A mount goes on after a commit, which takes away the bytes of removed members. */
	if (list->options.use == LIST_FOR_MOUNT)
		legacy_settle(list, slice);
	bool indexes_all = slice->rescan;

	rc = read_symbols(list, slice, due, count, err);
	if (rc == 0 && indexes_all)
		settle_dialect(list, slice);
	return rc;
}

void request_members(const struct member_list *list, struct slice *slice,
                     struct write_request *request)
{
	struct member **members = xreallocarray(NULL, slice->count, sizeof(struct member *));

	*request = (struct write_request){
		.members = members,
		.index_refused = list->options.index == INDEX_NONE,
		.deterministic = slice->deterministic,
		.dates_as_found = list->options.deterministic == DETERMINISTIC_AUTO,
		.found_mtime = slice->found_mtime,
		.now = list->options.index_date ? list->options.index_date
		                                : attrs_clamp_date(time(NULL)),
	};
	for_each_entry(e, slice)
		members[request->count++] = &e->member;
}

int index_request(struct member_list *list, struct slice *slice, struct write_request *request,
                  struct arfs_error *err)
{
	int rc;

	request_members(list, slice, request);
	if ((rc = index_load(list, slice, err)) < 0 || (rc = refresh(list, slice, err)) < 0)
		return rc;
	if (slice->wants_index && (rc = holds_object(list, slice, err)) < 0)
		return rc;
	request->indexed = slice->wants_index && rc == 1;
	request->keeps_empty_index = slice->index_without_objects;
	return 0;
}

void request_free(struct write_request *request)
{
	free((void *)request->members);
	request->members = NULL;
}

bool index_is_outdated(const struct slice *slice)
{
	return slice->index_stale || slice->index_damaged;
}
