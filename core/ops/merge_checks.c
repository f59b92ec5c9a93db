#include "core/ops/merge_checks.h"

#include "core/ops/architectures.h"
#include "core/symbols/clash.h"
#include "core/symbols/domain.h"

#include <stdlib.h>

enum {
	SYMBOLS_NAMED = 8, /* in one warning */
	MEMBERS_NAMED = 4,
};

static bool same_slice(const char *a, const char *b)
{
	return !a == !b && architectures_meet(a, b);
}

static int refuse_conflict(const struct gathered *later, const struct conflict *why,
                           struct arfs_error *err)
{
	AUTO_BUF struct buf earlier = { 0 };
	AUTO_BUF struct buf text = { 0 };

	gathered_describe(why->other, &earlier);
	gathered_describe(later, &text);
	buf_add_text(&text, ": ");
	conflict_describe(why, buf_text(&earlier), &text);
	return arfs_fail(err, EINVAL, "%s; no linker could use both, so make one library for each",
	                 buf_text(&text));
}

/* The members of an input are tried before any of them is added. */
static int check_slice(const struct gathering *g, const char *slice, struct arfs_error *err)
{
	AUTO_TRIAL_LINK struct trial_link link = { .hybrid = g->pool.hybrid };
	const struct gathered *added = g->members;
	struct conflict why;

	for (const struct gathered *m = g->members; m < g->members + g->count; m++) {
		for (; added->input != m->input; added++)
			if (architectures_meet(added->slice, slice))
				trial_link_add(&link, added->attributes, added);
		if (architectures_meet(m->slice, slice) &&
		    trial_link_refuses(&link, m->attributes, &why))
			return refuse_conflict(m, &why, err);
	}
	return 0;
}

int merge_check_targets(const struct gathering *g, struct arfs_error *err)
{
	AUTO_FREE const char **checked = NULL;
	size_t count = 0, capacity = 0;

	for (size_t i = 0; i < g->count; i++) {
		const char *slice = g->members[i].slice;
		size_t known = 0;

		while (known < count && !same_slice(checked[known], slice))
			known++;
		if (known < count || !slice)
			continue;
		checked = array_grow((void *)checked, count, &capacity, sizeof *checked);
		checked[count++] = slice;
		if (check_slice(g, slice, err) < 0)
			return error_result(err);
	}
	return count || !g->count ? 0 : check_slice(g, NULL, err);
}

bool merge_is_plain(const struct gathering *g, const struct dialect *dialect)
{
	AUTO_TRIAL_LINK struct trial_link link = { .hybrid = g->pool.hybrid };
	struct conflict why;

	for (size_t i = 0; i < g->count; i++)
		if (!g->members[i].sound || dialect_for_object(g->members[i].traits) != dialect)
			return false;
	for (size_t i = 0; i < g->pool.count; i++) {
		if (trial_link_refuses(&link, g->pool.items[i], &why))
			return false;
		trial_link_add(&link, g->pool.items[i], NULL);
	}
	return true;
}

static bool looks_repeated(const void *item, const void *wanted)
{
	const struct gathered *a = item, *b = wanted;

	return a->hash == b->hash && a->copy.data.size == b->copy.data.size &&
	       strcmp(a->copy.name, b->copy.name) == 0 && same_slice(a->slice, b->slice);
}

/* A hash is no proof, and a wrong guess would lose a member. */
static int drop_if_equal(struct gathered *earlier, struct gathered *later, struct arfs_error *err)
{
	int equal = extent_equal(earlier->copy.data, later->copy.data, err);

	if (equal <= 0)
		return equal;
	later->dropped = true;
	/* The copy that goes may be the only one whose index entries are known. */
	if (!earlier->copy.known.scanned && !earlier->copy.known.symbols.count)
		earlier->copy.known.symbols = later->copy.known.symbols;
	return 0;
}

int merge_drop_repeats(struct gathering *g, struct arfs_error *err)
{
	struct table seen = { 0 };
	int rc = 0;

	for (size_t i = 0; rc == 0 && i < g->count; i++) {
		struct gathered *m = &g->members[i];
		uint64_t hash = hash_text(m->copy.name, m->hash);
		struct gathered *earlier = table_find(&seen, hash, looks_repeated, m);

		if (earlier)
			rc = drop_if_equal(earlier, m, err);
		else
			table_add(&seen, hash, m);
	}
	table_free(&seen);
	return rc;
}

/* Clashes between the same members, one after the other, share a warning. */
struct clash_run {
	const struct notifier *to;
	const struct gathered **definers;
	size_t definer_count, count;
	struct buf symbols; /* the first few names */
};

static void warn_of_run(struct clash_run *run)
{
	AUTO_BUF struct buf text = { 0 };
	const size_t definers = run->definer_count;

	for (size_t i = 0; i < definers && i < MEMBERS_NAMED; i++) {
		if (i)
			buf_add_text(&text, i + 1 < definers ? ", " : " and ");
		gathered_describe(run->definers[i], &text);
	}
	if (definers > MEMBERS_NAMED)
		buf_printf(&text, " and %zu more", definers - MEMBERS_NAMED);
	buf_printf(&text, " %s define %s", definers == 2 ? "both" : "all", buf_text(&run->symbols));
	if (run->count > SYMBOLS_NAMED)
		buf_printf(&text, " and %zu more", run->count - SYMBOLS_NAMED);
	if (run->count)
		notify(run->to, "%s", buf_text(&text));
	run->count = 0;
	buf_truncate(&run->symbols, 0);
}

static bool continues(const struct clash_run *run, const struct symbol_clash *clash)
{
	bool same = run->definer_count == clash->count;

	for (size_t i = 0; same && i < clash->count; i++)
		same = run->definers[i] == clash->definers[i]->member;
	return same;
}

static void add_to_run(void *context, const struct symbol_clash *clash)
{
	struct clash_run *run = context;

	if (!continues(run, clash)) {
		warn_of_run(run);
		run->definer_count = clash->count;
		run->definers =
		        xreallocarray(run->definers, clash->count, sizeof(struct gathered *));
		for (size_t i = 0; i < clash->count; i++)
			run->definers[i] = clash->definers[i]->member;
	}
	if (run->count++ < SYMBOLS_NAMED)
		buf_printf(&run->symbols, "%s%s", run->count > 1 ? ", " : "", clash->entry->name);
}

size_t merge_warn_of_clashes(const struct gathering *g, const struct notifier *to)
{
	AUTO_SYMBOL_TABLE struct symbol_table table = { 0 };
	struct clash_run run = { .to = to };

	for (size_t i = 0; i < g->count; i++) {
		const struct gathered *m = &g->members[i];

		if (!m->dropped)
			symbol_table_add(&table, m, link_scope_of(m->arch, m->attributes),
			                 m->symbols, ADD_CLASHING);
	}
	const size_t count = symbol_table_find_clashes(&table, add_to_run, &run);

	warn_of_run(&run);
	free(run.definers);
	buf_free(&run.symbols);
	return count;
}
