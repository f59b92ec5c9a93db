#include "core/model/index.h"

#include "core/model/attrs.h"
#include "core/model/carry.h"
#include "core/model/guess.h"
#include "core/model/index_state.h"
#include "core/model/list_private.h"
#include "core/model/orphans.h"
#include "core/model/scan.h"
#include "core/model/thin.h"

#include <assert.h>
#include <stdlib.h>
#include <time.h>

static bool is_object(const struct entry *e)
{
	return e->member.content.symbols.count || e->member.content.traits.kind > OBJECT_NONE;
}

/* Sets *found to whether any member is an object, reading no more members than it must. */
static int find_object(const struct member_list *list, struct slice *slice, bool *found,
                       struct arfs_error *err)
{
	*found = true;
	for_each_entry(e, slice)
		if (is_object(e))
			return 0;
	for_each_entry(e, slice) {
		int rc = scan_kind(list, e, err);

		if (rc < 0 || is_object(e))
			return rc;
	}
	*found = false;
	return 0;
}

static int read_stored_index(const struct member_list *list, struct slice *slice,
                             struct arfs_error *err)
{
	const char *remedy = "; the next commit rebuilds it";
	int rc = library_load_index(slice->library, err);

	if (rc != -EBADMSG)
		return rc;
	if (list->options.use == LIST_READ_ONLY)
		remedy = "";
	notify(&list->options.notifier, "the index is damaged (at byte %jd: %s)%s",
	       (intmax_t)err->offset, err->msg, remedy);
	slice->index->stored = STORED_DAMAGED;
	return 0;
}

/* For a slice that may have an index.  Sets the goal only on success, so that a failure is met
 * again by the next call. */
static int load_and_choose_goal(const struct member_list *list, struct slice *slice,
                                struct arfs_error *err)
{
	struct index_state *state = slice->index;
	bool has_index = slice->library->has_index, has_objects;
	enum index_mode mode = list->options.index;
	int rc = has_index ? read_stored_index(list, slice, err) : 0;

	if (rc < 0)
		return rc;
	if (mode != INDEX_AUTO || state->stored == STORED_DAMAGED) {
		/* What goes into a new archive is parsed anyway, unless its symbols are known. */
		if (mode == INDEX_REBUILD || (!index_is_readable(slice) && slice->count))
			state->source = SYMBOLS_TO_BE_PARSED;
		state->goal = GOAL_INDEX;
		return 0;
	}
	rc = find_object(list, slice, &has_objects, err);
	if (rc < 0)
		return rc;
	if (has_objects && !has_index)
		state->goal = GOAL_NO_INDEX; /* I4 */
	else if (has_index && !has_objects)
		state->goal = GOAL_INDEX_EVEN_EMPTY;
	else
		state->goal = GOAL_INDEX;
	return 0;
}

int index_load(struct member_list *list, struct slice *slice, struct arfs_error *err)
{
	struct library *lib = slice->library;
	bool refused = list->options.index == INDEX_NONE;
	int rc = 0;

	if (slice->index->goal != GOAL_UNDECIDED)
		return 0;
	slice->index->found_mtime = (uint64_t)list->file_mtime.tv_sec;
	if (refused && lib->has_index && list->options.use != LIST_READ_ONLY)
		carry_warn_of_drop(list, slice);
	if (refused || (lib->dialect->traits & DIALECT_NEVER_INDEXED))
		slice->index->goal = GOAL_NO_INDEX;
	else
		rc = load_and_choose_goal(list, slice, err);
	/* Each commit makes an array of the same size, and would double the cost. */
	if (rc == 0 && lib->has_index && list->options.use == LIST_FOR_MOUNT)
		library_release_members(lib);
	return rc;
}

/* One scan of the members that need parsing. */
struct index_pass {
	struct member_list *list;
	struct slice *slice;
	struct symbol_reading *readings; /* of the members whose symbols carry.h decides */
	size_t count, capacity;
	struct arena arena; /* for the readings' strings */
};

static enum legibility legibility_of(const struct object_report *report,
                                     const struct arfs_error *unreadable)
{
	if (unreadable)
		return ILLEGIBLE_OBJECT;
	if (report->traits.kind == OBJECT_NONE)
		return ILLEGIBLE_UNKNOWN;
	return LEGIBLE;
}

static bool needs_parsing(const struct slice *slice, const struct entry *e)
{
	const struct content *content = &e->member.content;

	/* A copy from another archive comes without the line between its two halves. */
	if (content->traits.flags & OBJECT_HYBRID && !content_extra(content)->ec_symbols)
		return true;
	return e->unscanned || slice->index->source == SYMBOLS_TO_BE_PARSED;
}

static void add_reading(struct index_pass *pass, struct symbol_reading reading,
                        const struct arfs_error *unreadable)
{
	reading.found.names = arena_copy(&pass->arena, reading.found.names, reading.found.size);
	if (unreadable)
		reading.reason = arena_copy(&pass->arena, unreadable->msg, strlen(unreadable->msg));
	pass->readings = array_grow(pass->readings, pass->count, &pass->capacity, sizeof reading);
	pass->readings[pass->count++] = reading;
}

static void take_symbols(void *context, const struct entry *parsed,
                         const struct object_report *report, const struct arfs_error *unreadable)
{
	struct index_pass *pass = context;
	struct entry *e = entry_edit(parsed);
	struct content *content = &e->member.content;
	/* The file of a thin member is missing, which says nothing about its symbols. */
	bool absent = report->traits.kind == OBJECT_UNEXAMINED;
	const struct symbol_reading reading = {
		.entry = e,
		.legibility = legibility_of(report, unreadable),
		.found = symbols_in_buf(&report->names, report->count),
		.written = !absent && e->unscanned &&
		           (e->external || (content->flags & CONTENT_FRESH)),
	};

	content->traits = report->traits;
	if (!index_is_wanted(pass->slice)) {
		if (unreadable && !content->symbols.count)
			content->traits = (struct object_traits){ .kind = OBJECT_NONE };
		return;
	}
	if (reading.legibility == LEGIBLE && content_extra(content)->ec_symbols != report->emulated)
		content_new_extra(content, &pass->slice->library->arena)->ec_symbols =
		        report->emulated;
	/* The table that listed it in another archive depended on that archive's other members. */
	if (reading.legibility == LEGIBLE && reading.written)
		content->flags &= (uint8_t)~CONTENT_DIALECT_FLAGS;
	if (reading.legibility != LEGIBLE || (reading.written && orphans_exists(pass->slice)))
		add_reading(pass, reading, unreadable);
	else
		index_set_symbols(pass->list, e, reading.found);
}

static int compare_ranks(const void *left, const void *right)
{
	uint32_t a = ((const struct symbol_reading *)left)->entry->member.rank;
	uint32_t b = ((const struct symbol_reading *)right)->entry->member.rank;

	return (a > b) - (a < b);
}

static int resolve_readings(struct index_pass *pass, struct arfs_error *err)
{
	bool among_objects = pass->slice->library->has_index;
	int rc = among_objects ? 0 : find_object(pass->list, pass->slice, &among_objects, err);

	if (rc < 0)
		return rc;
	/* Warnings come in link order, whichever thread was first. */
	list_rank_entries(pass->list);
	qsort(pass->readings, pass->count, sizeof *pass->readings, compare_ranks);
	return carry_resolve(pass->list, pass->slice, pass->readings, pass->count, among_objects,
	                     err);
}

static int parse_members(struct member_list *list, struct slice *slice,
                         const struct entry *const *due, size_t count, struct arfs_error *err)
{
	struct index_pass pass = { .list = list, .slice = slice };
	const struct member_scan scan = { .take = take_symbols,
		                          .context = &pass,
		                          .for_index = true };
	int rc = scan_entries(list, due, count, &scan, err);

	if (rc == 0 && pass.count)
		rc = resolve_readings(&pass, err);
	free(pass.readings);
	arena_free(&pass.arena);
	for (size_t i = 0; rc == 0 && i < count; i++)
		entry_edit(due[i])->unscanned = false;
	return rc;
}

/* Where the index hides second definitions, losing or moving the first uncovers them. */
static bool may_uncover_duplicates(const struct slice *slice)
{
	if (!(slice->library->dialect->traits & DIALECT_HIDES_DUPLICATES) ||
	    !index_is_wanted(slice))
		return false;
	for_each_position(e, slice)
		if (e->committed && (e->origin != ORIGIN_HERE || e->moved))
			return true;
	return false;
}

/* Without an index a library of Windows objects reads as a GNU one.  Its first index decides that
 * as its first object would have, or ARM64EC code would get no map. */
static void choose_dialect(const struct member_list *list, struct slice *slice)
{
	const struct dialect *coff = dialect_with_trait(DIALECT_FOR_WINDOWS);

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

static int update_symbols(struct member_list *list, struct slice *slice, struct arfs_error *err)
{
	struct index_state *state = slice->index;
	unsigned traits = slice->library->dialect->traits;
	AUTO_FREE const struct entry **due = NULL;
	size_t count = 0, capacity = 0;
	int rc = 0;

	assert(state->goal != GOAL_UNDECIDED);
	if (list->thin)
		thin_refresh(list->thin, slice);
	if (traits & DIALECT_NEVER_INDEXED)
		return 0;
	if (state->source == SYMBOLS_FROM_INDEX && may_uncover_duplicates(slice))
		state->source = SYMBOLS_TO_BE_PARSED;
	for_each_entry(e, slice) {
		if (needs_parsing(slice, e)) {
			due = array_grow(due, count, &capacity, sizeof(const struct entry *));
			due[count++] = e;
		} else if (traits & DIALECT_NEEDS_KINDS) {
			rc = scan_kind(list, e, err);
		}
		if (rc < 0)
			return rc;
	}
	/* A mount goes on after a commit, which takes away the bytes of removed members. */
	if (list->options.use == LIST_FOR_MOUNT)
		orphans_examine(list, slice);
	rc = parse_members(list, slice, due, count, err);
	if (rc == 0 && state->source == SYMBOLS_TO_BE_PARSED) {
		state->source = SYMBOLS_PARSED;
		choose_dialect(list, slice);
	}
	return rc;
}

void request_members(const struct member_list *list, struct slice *slice,
                     struct write_request *request)
{
	struct member **members = xreallocarray(NULL, slice->count, sizeof(struct member *));

	*request = (struct write_request){
		.members = members,
		.omitted = slice_is_omitted(slice),
		.index_refused = list->options.index == INDEX_NONE,
		.deterministic = slice->deterministic,
		.dates_as_found = list->options.deterministic == DETERMINISTIC_AUTO,
		.found_mtime = slice->index->found_mtime,
		.now = list->options.index_date,
	};
	if (!request->now)
		request->now = attrs_clamp_date(time(NULL));
	for_each_entry(e, slice)
		members[request->count++] = &entry_edit(e)->member;
	assert(request->count == slice->count); /* M2 */
}

int index_request(struct member_list *list, struct slice *slice, struct write_request *request,
                  struct arfs_error *err)
{
	int rc = index_load(list, slice, err);

	if (rc == 0)
		list_pick_dialect(list);
	request_members(list, slice, request);
	if (rc == 0)
		rc = update_symbols(list, slice, err);
	if (rc == 0 && index_is_wanted(slice) &&
	    !(slice->library->dialect->traits & DIALECT_NEVER_INDEXED))
		rc = find_object(list, slice, &request->indexed, err);
	request->keeps_empty_index = slice->index->goal == GOAL_INDEX_EVEN_EMPTY;
	return rc;
}

void request_free(struct write_request *request)
{
	free((void *)request->members);
	request->members = NULL;
}

bool index_is_outdated(const struct slice *slice)
{
	return slice->index->stored != STORED_CURRENT;
}
