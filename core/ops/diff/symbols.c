/* symbols.c: the symbols that a library has gained, has lost, or newly needs from outside.
 *
 * Only a symbol that the differing members define or use on one side alone can be among those.  The
 * equal members are read for these, and only until each has been found defined there. */
#include "core/ops/diff/private.h"

#include "core/symbols/table.h"

#include <stdlib.h>

/* What the members say of one name. */
struct usage {
	const struct compared_member *definer[DIFF_SIDES], *user[DIFF_SIDES]; /* differing ones */
	bool is_implied[DIFF_SIDES]; /* defined, but only as another name of a symbol */
	bool is_open;                /* the equal members have a say */
	atomic_bool is_defined_by_equal;
	atomic_size_t equal_user; /* the first, counted from the end of the members; or 0 */
};

struct symbol_comparison {
	const struct library_pair *pair;
	struct symbol_table table;
	struct usage *usages; /* by the entries' numbers */
	atomic_size_t open_count;
	struct attribute_changes attributes;
};

static bool is_on_side(const struct member_side *side, const struct compared_member *member)
{
	return (uintptr_t)member - (uintptr_t)side->members < side->count * sizeof *member;
}

static void note_mention(const struct library_pair *pair, struct usage *usage,
                         const struct mention *mention)
{
	const enum diff_side side =
	        is_on_side(&pair->sides[DIFF_OLD], mention->member) ? DIFF_OLD : DIFF_NEW;

	if (!symbol_is_defined(mention->class)) {
		if (!usage->user[side])
			usage->user[side] = mention->member;
	} else if (!usage->definer[side] || (usage->is_implied[side] && !mention->class.implied)) {
		usage->definer[side] = mention->member;
		usage->is_implied[side] = mention->class.implied;
	}
}

static void gather_usages(struct symbol_comparison *symbols)
{
	const struct library_pair *pair = symbols->pair;

	for (const struct member_side *side = pair->sides; side < pair->sides + DIFF_SIDES; side++)
		for (size_t i = 0; i < side->count; i++)
			symbol_table_add(&symbols->table, &side->members[i],
			                 (struct link_scope){ 0 }, side->objects[i].symbols,
			                 ADD_DEFINITIONS | ADD_REFERENCES);
	symbols->usages = xcalloc(symbols->table.count + 1, sizeof *symbols->usages);
	for (size_t i = 0; i < symbols->table.count; i++) {
		struct usage *usage = &symbols->usages[i];

		for (const struct mention *m = symbols->table.entries[i]->first; m; m = m->next)
			note_mention(pair, usage, m);
		usage->is_open = !usage->definer[DIFF_OLD] != !usage->definer[DIFF_NEW] ||
		                 (!usage->definer[DIFF_NEW] && usage->user[DIFF_NEW] &&
		                  !usage->user[DIFF_OLD]);
		symbols->open_count += usage->is_open;
	}
}

static int open_if_needed(void *context, size_t number, struct extent *bytes,
                          struct arfs_error *err)
{
	struct symbol_comparison *symbols = context;
	const struct member_side *side = &symbols->pair->sides[DIFF_NEW];

	if (!side->members[number].is_equal ||
	    (!symbols->open_count && !symbols->attributes.unsettled))
		return SCAN_SKIP;
	return content_open(side->list, side->members[number].entry, bytes, err);
}

static void look_at_equal(void *context, const struct scan_result *result, struct cursor bytes)
{
	struct symbol_comparison *symbols = context;
	const size_t from_end = symbols->pair->sides[DIFF_NEW].count - result->number;
	struct cursor list = result->object.symbols;
	struct object_symbol symbol;

	if (symbols->attributes.unsettled)
		attribute_changes_settle(&symbols->attributes, bytes);
	while (object_next_symbol(&list, &symbol)) {
		const struct symbol_entry *entry = symbol_table_entry(&symbols->table, &symbol);
		struct usage *usage = entry ? &symbols->usages[entry->number] : NULL;

		if (!usage || !usage->is_open)
			continue;
		if (symbol_is_defined(symbol.class)) {
			if (!atomic_exchange(&usage->is_defined_by_equal, true))
				symbols->open_count--;
			continue;
		}
		size_t first = usage->equal_user;

		while (first < from_end &&
		       !atomic_compare_exchange_weak(&usage->equal_user, &first, from_end))
			continue;
	}
}

/* The member that makes the symbol one of this kind, or NULL if it is none. */
typedef const struct compared_member *symbol_test(const struct library_pair *pair,
                                                  const struct usage *usage);

static const struct compared_member *sole_definer(const struct usage *usage, enum diff_side side)
{
	return usage->definer[other_side(side)] || usage->is_implied[side] ? NULL
	                                                                   : usage->definer[side];
}

static const struct compared_member *lost_by(const struct library_pair *pair,
                                             const struct usage *usage)
{
	(void)pair;
	return sole_definer(usage, DIFF_OLD);
}

static const struct compared_member *gained_by(const struct library_pair *pair,
                                               const struct usage *usage)
{
	(void)pair;
	return sole_definer(usage, DIFF_NEW);
}

static const struct compared_member *newly_needed_by(const struct library_pair *pair,
                                                     const struct usage *usage)
{
	const struct member_side *new = &pair->sides[DIFF_NEW];
	const size_t equal_user = usage->equal_user;

	if (usage->definer[DIFF_NEW] || (equal_user && !usage->definer[DIFF_OLD]))
		return NULL;
	if (usage->user[DIFF_NEW])
		return usage->user[DIFF_NEW];
	return equal_user ? &new->members[new->count - equal_user] : NULL;
}

static int by_name(const void *one, const void *other)
{
	return strcmp((*(const struct symbol_entry *const *)one)->name,
	              (*(const struct symbol_entry *const *)other)->name);
}

static void report_symbols(const struct symbol_comparison *symbols)
{
	static const struct {
		const char *kind;
		symbol_test *test;
		enum diff_side side;
	} kinds[] = { { "lost", lost_by, DIFF_OLD },
		      { "gained", gained_by, DIFF_NEW },
		      { "undefined", newly_needed_by, DIFF_NEW } };
	const struct library_pair *pair = symbols->pair;
	AUTO_FREE const struct symbol_entry **sorted =
	        xcalloc(symbols->table.count + 1, sizeof(struct symbol_entry *));
	size_t count = 0;

	for (size_t i = 0; i < symbols->table.count; i++)
		if (symbols->usages[i].is_open && !symbols->usages[i].is_defined_by_equal)
			sorted[count++] = symbols->table.entries[i];
	qsort(sorted, count, sizeof(struct symbol_entry *), by_name);
	for (size_t k = 0; k < COUNT_OF(kinds); k++) {
		for (size_t i = 0; i < count; i++) {
			const struct compared_member *member =
			        kinds[k].test(pair, &symbols->usages[sorted[i]->number]);

			if (member)
				report(pair->comparison,
				       (struct difference){
				               kinds[k].kind, sorted[i]->name, pair->arch,
				               .member = shown_name(pair, kinds[k].side, member),
				               .member_count = 1 });
		}
	}
}

int compare_symbols(const struct library_pair *pair)
{
	struct symbol_comparison symbols = { .pair = pair };
	const struct scan_job job = {
		.count = pair->sides[DIFF_NEW].count,
		.context = &symbols,
		.open = open_if_needed,
		.look = look_at_equal,
		.want_symbols = true,
		.skip_names = true,
	};

	gather_usages(&symbols);
	attribute_changes_find(&symbols.attributes, pair);
	pair->comparison->at_fault = DIFF_NEW;
	const int rc = scan_objects(&job, pair->comparison->err);

	if (rc == 0) {
		report_symbols(&symbols);
		attribute_changes_report(&symbols.attributes, pair);
	}
	attribute_changes_free(&symbols.attributes);
	symbol_table_free(&symbols.table);
	free(symbols.usages);
	return rc;
}
