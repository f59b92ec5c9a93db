#include "core/ops/merge_checks.h"

#include "core/object/compat.h"
#include "core/ops/architectures.h"
#include "core/ops/clashes.h"

#include <assert.h>

enum {
	SYMBOLS_NAMED = 8, /* in one warning */
	MEMBERS_NAMED = 4,
};

static bool same_target(const struct object_target *a, const struct object_target *b)
{
	return a->kind == b->kind && a->bits == b->bits && a->big_endian == b->big_endian &&
	       a->machine == b->machine && a->subtype == b->subtype &&
	       strcmp(a->triple, b->triple) == 0;
}

static bool same_slice(const char *a, const char *b)
{
	return !a == !b && architectures_meet(a, b);
}

static void describe_with_target(const struct gathered *m, struct buf *out)
{
	gathered_describe(m, out);
	buf_add_text(out, " is ");
	target_describe(&m->target, out);
}

static int refuse_pair(const struct gathered *earlier, const struct gathered *later,
                       struct arfs_error *err)
{
	AUTO_BUF struct buf text = { 0 };

	describe_with_target(earlier, &text);
	buf_add_text(&text, ", but ");
	describe_with_target(later, &text);
	return arfs_fail(err, EINVAL,
	                 "%s; no linker could use both, so make one library for each machine",
	                 buf_text(&text));
}

int merge_check_targets(const struct gathering *g, struct arfs_error *err)
{
	/* The first member of each slice and target stands for all the others. */
	AUTO_FREE size_t *examples = NULL;
	size_t count = 0, capacity = 0;
	bool hybrid = false;

	for (size_t i = 0; i < g->count; i++) {
		size_t known = 0;

		while (known < count &&
		       !(same_slice(g->members[examples[known]].slice, g->members[i].slice) &&
		         same_target(&g->members[examples[known]].target, &g->members[i].target)))
			known++;
		if (known < count)
			continue;
		examples = array_grow(examples, count, &capacity, sizeof *examples);
		examples[count++] = i;
		hybrid |= target_makes_hybrid(&g->members[i].target);
	}
	for (size_t later = 1; later < count; later++) {
		for (size_t earlier = 0; earlier < later; earlier++) {
			const struct gathered *a = &g->members[examples[earlier]];
			const struct gathered *b = &g->members[examples[later]];

			if (a->input != b->input && architectures_meet(a->slice, b->slice) &&
			    targets_conflict(&a->target, &b->target, hybrid))
				return refuse_pair(a, b, err);
		}
	}
	return 0;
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

static bool same_definers(const struct clash *one, const struct clash *other)
{
	const struct clash_definer *a = &one->first, *b = &other->first;

	while (a && b && a->member == b->member) {
		a = a->next;
		b = b->next;
	}
	return !a && !b;
}

/* `run` holds clashes between the same members. */
static void warn_of_run(struct clash *const *run, size_t count, const struct notifier *to)
{
	AUTO_BUF struct buf text = { 0 };
	size_t definers = 0;

	assert(run[0]);
	for (const struct clash_definer *d = &run[0]->first; d; d = d->next) {
		if (++definers > MEMBERS_NAMED)
			continue;
		if (definers > 1)
			buf_add_text(&text, d->next ? ", " : " and ");
		gathered_describe(d->member, &text);
	}
	if (definers > MEMBERS_NAMED)
		buf_printf(&text, " and %zu more", definers - MEMBERS_NAMED);
	buf_add_text(&text, definers == 2 ? " both define " : " all define ");
	buf_add_text(&text, run[0]->first.symbol.name);
	for (size_t i = 1; i < count && i < SYMBOLS_NAMED; i++)
		buf_printf(&text, ", %s", run[i]->first.symbol.name);
	if (count > SYMBOLS_NAMED)
		buf_printf(&text, " and %zu more", count - SYMBOLS_NAMED);
	notify(to, "%s", buf_text(&text));
}

size_t merge_warn_of_clashes(const struct gathering *g, const struct notifier *to)
{
	struct clashes clashes = { 0 };
	size_t first = 0;

	for (const struct gathered *m = g->members; m < g->members + g->count; m++)
		if (!m->dropped)
			clashes_add_strong(&clashes, m, m->realm, m->strong);
	clashes_finish(&clashes);
	const size_t count = clashes.count;

	for (size_t end = 1; end <= count; end++) {
		if (end < count && same_definers(clashes.found[first], clashes.found[end]))
			continue;
		warn_of_run(clashes.found + first, end - first, to);
		first = end;
	}
	clashes_free(&clashes);
	return count;
}
