/* info_tally.c: counts the values of each attribute.  Objects that have equal attributes are
 * counted as a group first, so the work on texts follows the number of groups. */
#include "core/ops/info_private.h"

#include <stdlib.h>

/* Some objects, and the number of the first. */
struct group {
	const struct object_attributes *attributes;
	size_t objects, first;
};

/* That a group has an attribute. */
struct stated_value {
	struct attribute attribute;
	const struct group *group;
};

struct counted_value {
	const char *text;
	size_t objects, first;
};

struct value_census {
	struct info *info;
	const struct info_members *members;
	struct group **groups; /* in the order of their first objects */
	size_t group_count, group_capacity;
	unsigned formats; /* a bit for each enum object_kind that a linker would see */
};

const char *info_copy(struct info *info, const char *text)
{
	return arena_copy(&info->arena, text, strlen(text));
}

const char *info_member_name(struct info *info, const struct info_members *members, size_t number)
{
	AUTO_BUF struct buf name = { 0 };

	members->add_name(members->context, number, &name);
	return info_copy(info, buf_text(&name));
}

static bool has_attributes(const void *group, const void *attributes)
{
	return ((const struct group *)group)->attributes == attributes;
}

static void find_groups(struct value_census *census,
                        const struct object_attributes *const *attributes, struct arena *arena)
{
	struct table table = { 0 };

	for (size_t i = 0; i < census->members->count; i++) {
		if (!attributes[i])
			continue;
		uint64_t hash = hash_pointer(attributes[i]);
		struct group *group = table_find(&table, hash, has_attributes, attributes[i]);

		if (!group) {
			group = arena_alloc(arena, sizeof *group);
			*group = (struct group){ attributes[i], .first = i };
			table_add(&table, hash, group);
			census->groups = (struct group **)array_grow(
			        (void *)census->groups, census->group_count,
			        &census->group_capacity, sizeof(struct group *));
			census->groups[census->group_count++] = group;
			census->formats |= 1U << target_link_format(&attributes[i]->target);
		}
		group->objects++;
		census->info->objects++;
	}
	table_free(&table);
}

static int compare_numbers(size_t a, size_t b)
{
	return (a > b) - (a < b);
}

static int compare_names(const struct stated_value *a, const struct stated_value *b)
{
	int order = compare_numbers(a->attribute.kind, b->attribute.kind);

	return order ? order : strcmp(a->attribute.name, b->attribute.name);
}

/* An unknown value has the text "". */
static int by_attribute(const void *left, const void *right)
{
	const struct stated_value *a = left, *b = right;
	int order = compare_names(a, b);

	if (!order)
		order = strcmp(a->attribute.value, b->attribute.value);
	return order ? order : compare_numbers(a->group->first, b->group->first);
}

static int most_common_first(const void *left, const void *right)
{
	const struct counted_value *a = left, *b = right;
	int order = compare_numbers(b->objects, a->objects);

	return order ? order : compare_numbers(a->first, b->first);
}

/* Is it worth saying that an object of this file leaves the attribute unknown? */
static bool is_expected(const struct value_census *census, enum attribute_kind kind)
{
	if (kind == ATTRIBUTE_PLATFORM || kind == ATTRIBUTE_MINIMUM_OS)
		return census->formats & 1U << OBJECT_MACHO;
	if (kind == ATTRIBUTE_RUNTIME)
		return census->formats & 1U << OBJECT_COFF;
	return true;
}

/* `run` has the statements of one attribute, sorted. */
static void add_attribute(const struct value_census *census, const struct stated_value *run,
                          size_t length)
{
	AUTO_FREE struct counted_value *values = xcalloc(length, sizeof *values);
	struct info *info = census->info;
	size_t count = 0;

	for (size_t i = 0; i < length; i++) {
		if (!i || strcmp(run[i].attribute.value, run[i - 1].attribute.value) != 0)
			values[count++] = (struct counted_value){ run[i].attribute.value,
				                                  .first = run[i].group->first };
		values[count - 1].objects += run[i].group->objects;
	}
	/* Few machines have several ABIs. */
	if (run->attribute.kind == ATTRIBUTE_ABI && count == 1 && !*values->text)
		return;
	qsort(values, count, sizeof *values, most_common_first);
	struct info_value *kept = arena_alloc(&info->arena, count * sizeof *kept);

	for (size_t i = 0; i < count; i++)
		kept[i] = (struct info_value){
			*values[i].text ? info_copy(info, values[i].text) : NULL, values[i].objects,
			info_member_name(info, census->members, values[i].first)
		};
	info->attributes[info->attribute_count++] =
	        (struct info_attribute){ run->attribute.kind, info_copy(info, run->attribute.name),
		                         kept, count };
}

static void add_statements(const struct value_census *census, const struct group *group,
                           struct buf *all)
{
	struct stated_value statement = { .group = group };

	while (attributes_next(group->attributes, &statement.attribute))
		if (statement.attribute.kind != ATTRIBUTE_LINKS_INTO)
			buf_add(all, &statement, sizeof statement);
	for (enum attribute_kind kind = 0; kind < ATTRIBUTE_LINKS_INTO; kind++) {
		statement.attribute = (struct attribute){ kind, attribute_name(kind), "" };
		if (is_expected(census, kind) && !attributes_value(group->attributes, kind))
			buf_add(all, &statement, sizeof statement);
	}
}

void info_add_attributes(struct info *info, const struct info_members *members,
                         const struct object_attributes *const *attributes)
{
	struct value_census census = { .info = info, .members = members };
	AUTO_BUF struct buf all = { 0 };
	struct arena arena = { 0 };

	find_groups(&census, attributes, &arena);
	for (size_t i = 0; i < census.group_count; i++)
		add_statements(&census, census.groups[i], &all);
	struct stated_value *statements = (struct stated_value *)all.data;
	size_t count = all.size / sizeof *statements;

	if (count) {
		qsort(statements, count, sizeof *statements, by_attribute);
		info->attributes = arena_alloc(&info->arena, count * sizeof *info->attributes);
	}
	for (size_t start = 0, end = 1; end <= count; end++) {
		if (end < count && compare_names(&statements[start], &statements[end]) == 0)
			continue;
		add_attribute(&census, statements + start, end - start);
		start = end;
	}
	free((void *)census.groups);
	arena_free(&arena);
}
