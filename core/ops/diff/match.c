/* match.c: which old member each new one is a version of.  The rounds, in order:
 *
 *   1. A name that one member has on each side.
 *   2. The same name and content.
 *   3. The same content under another name.
 *   4. The same name, and a symbol that both define.
 *   5. The same name, in order, but for imports, each of which is its symbol. */
#include "core/ops/diff/private.h"

#include "core/base/parallel.h"
#include "core/symbols/table.h"

#include <stdlib.h>

enum {
	MEMBERS_PER_THREAD = 16,
	/* The header of a short import, as the PE format has it. */
	IMPORT_HEADER = 20,
	IMPORT_DATE_AT = 8,
	IMPORT_HINT_AT = 16,
	IMPORT_TYPE_AT = 18,
	IMPORT_BY_NAME = 7 << 2,
	LARGEST_IMPORT = 64 * 1024,
};

/* A member's bytes as they are compared. */
struct content_view {
	struct extent rest; /* counted */
	uint8_t head[IMPORT_HEADER];
	bool is_import;
	uint64_t size;
};

static void close_view(struct content_view *view)
{
	source_unref(view->rest.file);
}

/* Microsoft's lib dates each import, and gives it a hint, its place among the DLL's names.  Neither
 * changes what is linked, and one new export changes the hints of all that follow it. */
static int open_view(const struct library_pair *pair, enum diff_side side,
                     const struct compared_member *member, struct content_view *view,
                     struct arfs_error *err)
{
	static const uint8_t signature[] = { 0, 0, 0xff, 0xff, 0, 0 };
	struct extent *rest = &view->rest;

	if (content_open(pair->sides[side].list, member->entry, rest, err) < 0)
		return error_result(err);
	view->size = rest->size;
	if (rest->size < IMPORT_HEADER || rest->size > LARGEST_IMPORT)
		return 0;
	if (extent_read(*rest, 0, view->head, IMPORT_HEADER, err) < 0)
		return error_result(err);
	*rest = extent_skip(*rest, IMPORT_HEADER);
	view->is_import = memcmp(view->head, signature, sizeof signature) == 0;
	if (view->is_import)
		memset(view->head + IMPORT_DATE_AT, 0, sizeof(uint32_t));
	if (view->is_import && (view->head[IMPORT_TYPE_AT] & IMPORT_BY_NAME))
		memset(view->head + IMPORT_HINT_AT, 0, sizeof(uint16_t));
	return 0;
}

/* Work on each member of one side, on all cores. */
struct match_pass {
	struct library_pair *pair;
	enum diff_side side;
	int (*work)(const struct library_pair *pair, enum diff_side *side,
	            struct compared_member *member, struct arfs_error *err);
	atomic_size_t next;
	atomic_bool failed;
};

static void *work_on_members(void *job)
{
	struct match_pass *pass = job;
	const struct member_side *members = &pass->pair->sides[pass->side];
	struct comparison *comparison = pass->pair->comparison;
	const struct progress *progress = &arfs_options(comparison->archives[DIFF_NEW])->progress;
	struct arfs_error err;

	for (size_t i = pass->next++; i < members->count && !pass->failed; i = pass->next++) {
		enum diff_side at_fault = pass->side;

		if (progress->report)
			progress->report(progress->context, i, members->count);
		if (pass->work(pass->pair, &at_fault, &members->members[i], &err) < 0 &&
		    !atomic_exchange(&pass->failed, true)) {
			error_prefix(&err, "%s", members->members[i].name);
			*comparison->err = err;
			comparison->at_fault = at_fault;
		}
	}
	return NULL;
}

static int run_pass(struct match_pass pass)
{
	parallel_run(work_on_members, &pass,
	             1 + pass.pair->sides[pass.side].count / MEMBERS_PER_THREAD);
	return pass.failed ? error_result(pass.pair->comparison->err) : 0;
}

/* For a new member. */
static int compare_with_partner(const struct library_pair *pair, enum diff_side *side,
                                struct compared_member *member, struct arfs_error *err)
{
	__attribute__((cleanup(close_view))) struct content_view old = { 0 }, new = { 0 };

	if (!member->partner)
		return 0;
	if (open_view(pair, DIFF_NEW, member, &new, err) < 0)
		return error_result(err);
	*side = DIFF_OLD;
	if (open_view(pair, DIFF_OLD, member->partner, &old, err) < 0)
		return error_result(err);
	const int equal = old.size == new.size &&memcmp(old.head, new.head, IMPORT_HEADER) == 0
	                          ? extent_equal(old.rest, new.rest, err)
	                          : 0;

	member->is_equal = member->partner->is_equal = equal == 1;
	return equal < 0 ? equal : 0;
}

static int hash_if_alone(const struct library_pair *pair, enum diff_side *side,
                         struct compared_member *member, struct arfs_error *err)
{
	__attribute__((cleanup(close_view))) struct content_view view = { 0 };

	if (member->partner)
		return 0;
	if (open_view(pair, *side, member, &view, err) < 0)
		return error_result(err);
	member->is_import = view.is_import;
	member->hash = hash_bytes(view.head, IMPORT_HEADER, 0);
	return extent_hash(view.rest, &member->hash, err);
}

enum match_key {
	BY_NAME = 1 << 0,
	BY_CONTENT = 1 << 1,
	IF_UNIQUE = 1 << 2,
	NO_IMPORTS = 1 << 3,
};

/* The members without a partner that have one key, in link order. */
struct candidate_queue {
	const struct compared_member *sample;
	struct compared_member *first[DIFF_SIDES];
	size_t count[DIFF_SIDES];
	unsigned key; /* enum match_key */
};

static bool takes_member(const void *item, const void *candidate)
{
	const struct candidate_queue *queue = item;
	const struct compared_member *member = candidate;

	return (!(queue->key & BY_CONTENT) || queue->sample->hash == member->hash) &&
	       (!(queue->key & BY_NAME) || strcmp(queue->sample->name, member->name) == 0);
}

static void make_partners(struct compared_member *one, struct compared_member *other)
{
	one->partner = other;
	other->partner = one;
}

static void match_by(struct library_pair *pair, unsigned key)
{
	AUTO_FREE struct candidate_queue *queues = xcalloc(
	        pair->sides[DIFF_OLD].count + pair->sides[DIFF_NEW].count + 1, sizeof *queues);
	struct table table = { 0 };

	for (enum diff_side side = DIFF_OLD; side < DIFF_SIDES; side++) {
		for (size_t i = pair->sides[side].count; i-- > 0;) {
			struct compared_member *member = &pair->sides[side].members[i];

			if (member->partner || ((key & NO_IMPORTS) && member->is_import))
				continue;
			const uint64_t hash = hash_text(key & BY_NAME ? member->name : "",
			                                key & BY_CONTENT ? member->hash : 0);
			struct candidate_queue *queue =
			        table_find(&table, hash, takes_member, member);

			if (!queue) {
				queue = &queues[table.count];
				*queue = (struct candidate_queue){ member, .key = key };
				table_add(&table, hash, queue);
			}
			member->next_in_queue = queue->first[side];
			queue->first[side] = member;
			queue->count[side]++;
		}
	}
	for (const struct candidate_queue *queue = queues; queue < queues + table.count; queue++) {
		if ((key & IF_UNIQUE) && queue->count[DIFF_OLD] + queue->count[DIFF_NEW] > 2)
			continue;
		for (struct compared_member *old = queue->first[DIFF_OLD],
		                            *new = queue->first[DIFF_NEW];
		     old &&new; old = old->next_in_queue, new = new->next_in_queue)
			make_partners(old, new);
	}
	table_free(&table);
}

static void match_by_symbol(struct library_pair *pair)
{
	const struct member_side *old = &pair->sides[DIFF_OLD], *new = &pair->sides[DIFF_NEW];
	const struct link_scope scope = { 0 };
	AUTO_SYMBOL_TABLE struct symbol_table defined = { 0 };
	struct object_symbol symbol;

	for (size_t i = 0; i < old->count; i++)
		if (!old->members[i].partner)
			symbol_table_add(&defined, &old->members[i], scope, old->objects[i].symbols,
			                 ADD_DEFINITIONS | ONLY_FIRST);
	for (size_t i = 0; defined.count && i < new->count; i++) {
		struct compared_member *member = &new->members[i];
		struct cursor symbols = new->objects[i].symbols;

		while (!member->partner && object_next_symbol(&symbols, &symbol)) {
			const struct symbol_entry *entry = symbol_table_entry(&defined, &symbol);
			struct compared_member *candidate =
			        entry ? (void *)entry->first->member : NULL;

			if (candidate && !candidate->partner && symbol_is_defined(symbol.class) &&
			    strcmp(candidate->name, member->name) == 0)
				make_partners(candidate, member);
		}
	}
}

static int open_if_differing(void *context, size_t number, struct extent *bytes,
                             struct arfs_error *err)
{
	const struct member_side *side = context;

	if (side->members[number].is_equal)
		return SCAN_SKIP;
	return content_open(side->list, side->members[number].entry, bytes, err);
}

static void keep_attributes(void *context, const struct scan_result *result, struct cursor bytes)
{
	struct member_side *side = context;
	AUTO_ATTRIBUTES struct object_attributes attributes = { 0 };

	attributes_read(bytes, ATTRIBUTES_ALL, &attributes);
	side->members[result->number].attributes = attributes_keep(side->pool, &attributes);
}

static int parse_differing(struct library_pair *pair, enum diff_side which)
{
	struct member_side *side = &pair->sides[which];
	struct comparison *comparison = pair->comparison;

	side->objects = xcalloc(side->count + 1, sizeof *side->objects);
	side->pool = &comparison->pool;
	comparison->at_fault = which;
	const struct scan_job job = {
		.count = side->count,
		.context = side,
		.open = open_if_differing,
		.look = keep_attributes,
		.want_symbols = true,
		.skip_names = true,
		.kept = side->objects,
		.arena = &comparison->arena,
	};

	if (scan_objects(&job, comparison->err) < 0)
		return error_result(comparison->err);
	for (size_t i = 0; i < side->count; i++)
		if (side->objects[i].fault)
			notify(arfs_notifier(comparison->archives[which]),
			       "%s: its symbols may be left out of the comparison: %s",
			       shown_name(pair, which, &side->members[i]), side->objects[i].fault);
	return 0;
}

int match_members(struct library_pair *pair)
{
	match_by(pair, BY_NAME | IF_UNIQUE);
	if (run_pass((struct match_pass){ pair, DIFF_OLD, .work = hash_if_alone }) < 0 ||
	    run_pass((struct match_pass){ pair, DIFF_NEW, .work = hash_if_alone }) < 0)
		return error_result(pair->comparison->err);
	match_by(pair, BY_NAME | BY_CONTENT);
	match_by(pair, BY_CONTENT);
	/* A hash has only proposed a partner.  The bytes decide whether it is equal. */
	if (run_pass((struct match_pass){ pair, DIFF_NEW, .work = compare_with_partner }) < 0 ||
	    parse_differing(pair, DIFF_OLD) < 0 || parse_differing(pair, DIFF_NEW) < 0)
		return error_result(pair->comparison->err);
	match_by_symbol(pair);
	match_by(pair, BY_NAME | NO_IMPORTS);
	return 0;
}
