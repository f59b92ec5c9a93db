#include "core/edit/index.h"

#include "core/edit/scan.h"
#include "core/edit/thin.h"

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
	if (part->wants_index && (mode == INDEX_REBUILD || part->index_damaged ||
	                          (mode == INDEX_ALWAYS && !lib->has_index)))
		for_each_entry(e, part)
			e->unscanned = true;
	part->index_loaded = true;
	return 0;
}

static void take_symbols(void *context, struct entry *e, const struct object_report *report,
                         const struct arfs_error *unreadable)
{
	struct archive *a = context;
	struct part *part = archive_part(a, e);
	struct body *body = &e->member.body;
	/* An untouched object of a kind that we do not know keeps its entries, unless all are
	 * rebuilt. */
	bool carried = e->origin && !e->external && report->traits.kind == OBJECT_NONE &&
	               a->options.index != INDEX_REBUILD;
	bool wanted = e->unscanned && !carried;

	e->unscanned = false;
	body->traits = report->traits;
	if (unreadable && !body->symbols.count) {
		body->traits = (struct object_traits){ .kind = OBJECT_NONE };
		if (wanted && part->wants_index)
			notify(&a->options.notifier, "%s is stored but not indexed: %s",
			       e->member.name, unreadable->msg);
	}
	if (unreadable || !wanted || !part->wants_index)
		return;
	size_t size = report->names.size;

	if (size == body->symbols.size &&
	    (!size || memcmp(report->names.data, body->symbols.names, size) == 0))
		return;
	part->index_stale = true;
	body->symbols = (struct symbols){
		.names = arena_copy(&part->library->arena, report->names.data, size),
		.size = (uint32_t)size,
		.count = report->count,
	};
}

/* Where the index hides second definitions, losing or moving the first uncovers them. */
static void uncover_duplicates(struct part *part)
{
	bool disturbed = false;

	for (const struct entry *e = part->head.next; e != &part->head; e = e->next)
		disturbed |= e->committed && (e->origin != e || e->moved);
	if (!disturbed)
		return;
	for_each_entry(e, part)
		e->unscanned = true;
	part->duplicates_known = true;
}

static int refresh(struct archive *a, struct part *part, struct arfs_error *err)
{
	const struct scan scan = { .take = take_symbols, .context = a };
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
		if (e->unscanned || ((traits & DIALECT_NEEDS_TRAITS) && !part->traits_known)) {
			due = array_grow(due, count, &capacity, sizeof(struct entry *));
			due[count++] = e;
		} else if ((traits & DIALECT_NEEDS_KINDS) && (rc = scan_kind(a, e, err)) < 0) {
			return rc;
		}
	}
	rc = scan_entries(a, due, count, &scan, err);
	part->traits_known |= rc == 0;
	return rc;
}

void layout_members(const struct archive *a, struct part *part, struct layout *layout)
{
	struct member **members = xreallocarray(NULL, part->count, sizeof(struct member *));

	*layout = (struct layout){
		.members = members,
		.index_refused = a->options.index == INDEX_NONE,
		.deterministic = part->deterministic,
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
	return 0;
}

void layout_free(struct layout *layout)
{
	free((void *)layout->members);
	layout->members = NULL;
}
