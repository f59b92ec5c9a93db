/* gather_parse.c: parsing the gathered members.  One pass gives the index of the result, the
 * attributes and the clashes, so the commit has nothing left to parse. */
#include "core/ops/gather_private.h"

#include "core/format/base/symbol_set.h"
#include "core/object/rename.h"
#include "core/symbols/scan.h"

struct parsing {
	struct gathering *gathering;
	struct gathered *members;
	size_t done, count;
};

static int open_member(void *context, size_t number, struct extent *bytes, struct arfs_error *err)
{
	const struct parsing *parsing = context;

	(void)err;
	*bytes = parsing->members[number].copy.data;
	source_ref(bytes->file);
	return 0;
}

static void look_at_member(void *context, const struct scan_result *result, struct cursor bytes)
{
	const struct parsing *parsing = context;
	struct gathered *m = &parsing->members[result->number];

	if (parsing->gathering->want_hashes)
		m->hash = hash_bytes(bytes.data, bytes.end, 0);
	if (parsing->gathering->want_symbols)
		m->survey = object_survey(bytes, result->unreadable);
}

/* Archivers disagree on optional symbols, and listing one changes what a linker loads.  So the
 * member keeps the choice that its own archiver made. */
static struct symbols keep_as_chosen(struct gathering *g, const struct gathered *m,
                                     const struct object_report *report)
{
	const struct symbols all = symbols_in_buf(&report->names, report->count);
	struct table optional = { 0 }, listed = { 0 };
	AUTO_BUF struct buf names = { 0 };
	uint32_t count = 0;

	symbol_set_add(&optional, symbols_in_buf(&report->optional_names, report->optional));
	symbol_set_add(&listed, m->copy.known.symbols);
	for (const char *name = symbols_next(all, NULL); name; name = symbols_next(all, name)) {
		if (symbol_set_has(&optional, name) && !symbol_set_has(&listed, name))
			continue;
		buf_add(&names, name, strlen(name) + 1);
		count++;
	}
	table_free(&optional);
	table_free(&listed);
	return gather_keep_symbols(g, symbols_in_buf(&names, count));
}

static void take_entries(struct gathering *g, struct gathered *m,
                         const struct object_report *report)
{
	struct known_content *known = &m->copy.known;

	/* With no choice to keep, the commit parses it again by the rules of the new archive. */
	if (report->optional && !m->was_indexed)
		return;
	/* Usually the old index is right, and nothing has to be copied. */
	if (!symbols_equal(known->symbols, symbols_in_buf(&report->names, report->count)))
		known->symbols = keep_as_chosen(g, m, report);
	known->traits = report->traits;
	known->dialect_flags = 0;
	known->scanned = true;
}

static int refuse(const struct gathered *m, const struct scan_result *result,
                  struct arfs_error *err)
{
	AUTO_BUF struct buf name = { 0 };
	const bool was_read = result->object.traits.kind != OBJECT_UNEXAMINED;

	gathered_describe(m, &name);
	return arfs_fail(err, result->unreadable->code, "%s: %s%s", buf_text(&name),
	                 was_read ? "the object is damaged, so compile it again: " : "",
	                 result->unreadable->msg);
}

static int take_member(void *context, const struct scan_result *result, struct arfs_error *err)
{
	struct parsing *parsing = context;
	struct gathering *g = parsing->gathering;
	struct gathered *m = &parsing->members[result->number];
	const struct scanned_object *object = &result->object;
	const size_t size = object->symbols.end;

	if (g->progress.report)
		g->progress.report(g->progress.context, ++parsing->done, parsing->count);
	/* A member of a library is kept whatever it holds, but a loose object was asked for. */
	if (object->traits.kind == OBJECT_UNEXAMINED || (object->damaged && !m->holder))
		return refuse(m, result, err);
	m->traits = object->traits;
	m->attributes = object->attributes;
	m->target = object->attributes ? object->attributes->target : result->report->target;
	if (object->fault || object->traits.kind == OBJECT_NONE)
		return 0;
	m->sound = !object->linked && !object->stripped;
	m->symbols = cursor_over(arena_copy(&g->arena, object->symbols.data, size), size, 0);
	take_entries(g, m, result->report);
	return 0;
}

int gather_parse(struct gathering *g, size_t first, size_t end, struct arfs_error *err)
{
	if (first == end)
		return 0;
	struct parsing parsing = { g, g->members + first, .count = end - first };
	const struct scan_job job = {
		.count = parsing.count,
		.context = &parsing,
		.open = open_member,
		.look = look_at_member,
		.take = take_member,
		.want_strength = g->want_link_checks,
		.want_symbols = g->want_symbols,
		.pool = g->want_link_checks ? &g->pool : NULL,
	};

	return scan_objects(&job, err);
}
