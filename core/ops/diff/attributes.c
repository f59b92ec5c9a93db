/* attributes.c: how the way that a library was built has changed.
 *
 * A changed member counts whenever one of its attributes has another value.  An added or removed
 * member counts only for a value that no member of the other side has. */
#include "core/ops/diff/private.h"

#include <stdlib.h>

#define UNKNOWN "unknown"

/* One row: an attribute, and its value before and after. */
struct attribute_value {
	const char *name, *values[DIFF_SIDES];
	const struct compared_member *member; /* the first that has it */
	size_t member_count;
	atomic_bool is_on_both_sides; /* for a row that has only one value */
};

static bool same_text(const char *one, const char *other)
{
	return one == other || (one && other && strcmp(one, other) == 0);
}

static bool same_row(const void *item, const void *key)
{
	const struct attribute_value *one = item, *other = key;

	return same_text(one->name, other->name) &&
	       same_text(one->values[DIFF_OLD], other->values[DIFF_OLD]) &&
	       same_text(one->values[DIFF_NEW], other->values[DIFF_NEW]);
}

static uint64_t hash_row(const struct attribute_value *row)
{
	uint64_t hash = hash_text(row->name, 0);

	for (enum diff_side side = DIFF_OLD; side < DIFF_SIDES; side++)
		hash = hash_text(row->values[side] ? row->values[side] : "", hash);
	return hash;
}

static void add_row(struct attribute_changes *changes, const struct attribute_value *wanted,
                    const struct compared_member *member)
{
	struct attribute_value *row =
	        table_find(&changes->table, hash_row(wanted), same_row, wanted);

	if (!row) {
		row = arena_alloc(&changes->arena, sizeof *row);
		*row = (struct attribute_value){ wanted->name,
			                         { wanted->values[DIFF_OLD],
			                           wanted->values[DIFF_NEW] },
			                         .member = member };
		table_add(&changes->table, hash_row(row), row);
		changes->values = array_grow(changes->values, changes->count, &changes->capacity,
		                             sizeof(struct attribute_value *));
		changes->values[changes->count++] = row;
		changes->unsettled += !row->values[DIFF_OLD] || !row->values[DIFF_NEW];
	}
	row->member_count++;
}

static const char *value_named(const struct object_attributes *attributes, const char *name)
{
	for (struct attribute one = { 0 }; attributes && attributes_next(attributes, &one);)
		if (strcmp(one.name, name) == 0)
			return one.value;
	return NULL;
}

static void add_rows_of(struct attribute_changes *changes, enum diff_side side,
                        const struct compared_member *member)
{
	const struct compared_member *partner = member->partner;

	if (partner && partner->attributes == member->attributes)
		return;
	for (struct attribute one = { 0 };
	     member->attributes && attributes_next(member->attributes, &one);) {
		const char *theirs = partner ? value_named(partner->attributes, one.name) : NULL;
		struct attribute_value row = { .name = one.name };

		/* A value on both sides is taken from the new one. */
		if (theirs && (side == DIFF_OLD || strcmp(theirs, one.value) == 0))
			continue;
		row.values[side] = one.value;
		if (partner)
			row.values[other_side(side)] = theirs ? theirs : UNKNOWN;
		add_row(changes, &row, partner && side == DIFF_OLD ? partner : member);
	}
}

/* Notes that `side` has these attributes too. */
static void settle(struct attribute_changes *changes, const struct object_attributes *attributes,
                   enum diff_side side)
{
	for (struct attribute one = { 0 }; attributes && attributes_next(attributes, &one);) {
		struct attribute_value wanted = { .name = one.name };

		wanted.values[other_side(side)] = one.value;
		struct attribute_value *row =
		        table_find(&changes->table, hash_row(&wanted), same_row, &wanted);

		if (row && !atomic_exchange(&row->is_on_both_sides, true))
			changes->unsettled--;
	}
}

void attribute_changes_find(struct attribute_changes *changes, const struct library_pair *pair)
{
	/* There is nothing to compare the first members, or the last, with. */
	if (!pair->sides[DIFF_OLD].count || !pair->sides[DIFF_NEW].count)
		return;
	for (enum diff_side side = DIFF_OLD; side < DIFF_SIDES; side++)
		for (size_t i = 0; i < pair->sides[side].count; i++)
			add_rows_of(changes, side, &pair->sides[side].members[i]);
	for (enum diff_side side = DIFF_OLD; side < DIFF_SIDES; side++)
		for (size_t i = 0; changes->unsettled && i < pair->sides[side].count; i++)
			settle(changes, pair->sides[side].members[i].attributes, side);
}

void attribute_changes_settle(struct attribute_changes *changes, struct cursor bytes)
{
	AUTO_ATTRIBUTES struct object_attributes attributes = { 0 };

	attributes_read(bytes, ATTRIBUTES_ALL, &attributes);
	settle(changes, &attributes, DIFF_OLD);
	settle(changes, &attributes, DIFF_NEW);
}

void attribute_changes_report(const struct attribute_changes *changes,
                              const struct library_pair *pair)
{
	for (size_t i = 0; i < changes->count; i++) {
		struct attribute_value *row = changes->values[i];
		const enum diff_side side = row->values[DIFF_NEW] ? DIFF_NEW : DIFF_OLD;

		if (!row->is_on_both_sides)
			report(pair->comparison,
			       (struct difference){
			               "attribute",
			               row->name,
			               pair->arch,
			               { row->values[DIFF_OLD], row->values[DIFF_NEW] },
			               shown_name(pair, side, row->member),
			               row->member_count });
	}
}

void attribute_changes_free(struct attribute_changes *changes)
{
	free(changes->values);
	table_free(&changes->table);
	arena_free(&changes->arena);
}
