/* info_members.c: reads each member's attributes, and sums them up. */
#include "core/ops/info_private.h"
#include "core/symbols/scan.h"

#include <stdlib.h>

struct member_facts {
	uint64_t size;
	const char *obstacle;
	struct symbols assumed_local; /* in the survey's arena; the count is 0 or 1 */
	enum fit fit;
};

struct survey {
	struct info *info;
	const struct info_members *members;
	struct member_facts *records;
	/* For each member: the pool's, or NULL unless it is an object. */
	const struct object_attributes **attributes;
	struct attribute_pool pool;
	pthread_mutex_t lock; /* for the rest, and for the sizes in `info` */
	struct buf hidden;    /* as in struct object_makeup, of all members */
	struct arena arena;
	size_t damaged, first_damaged;
	struct arfs_error damage;
};

void info_add_damage(struct info *info, const char *member, const char *message)
{
	if (!info->damage.count++)
		info->damage = (struct info_damage){ member ? info_copy(info, member) : NULL,
			                             info_copy(info, message), 1 };
}

static const char *name_of_member(const struct survey *survey, size_t number)
{
	return info_member_name(survey->info, survey->members, number);
}

static int open_member(void *context, size_t number, struct extent *bytes, struct arfs_error *err)
{
	const struct info_members *members = ((const struct survey *)context)->members;

	return members->open(members->context, number, bytes, err);
}

static void look_at_member(void *context, const struct scan_result *result, struct cursor bytes)
{
	struct survey *survey = context;
	struct member_facts *record = &survey->records[result->number];
	AUTO_ATTRIBUTES struct object_attributes attributes = { .makeup.fit = FIT_UNKNOWN };
	const struct object_makeup *makeup = &attributes.makeup;

	if (!result->object.damaged)
		attributes_read_scanned(bytes, &result->report->target, ATTRIBUTES_ALL,
		                        &attributes);
	*record = (struct member_facts){ .size = bytes.end,
		                         .obstacle = makeup->obstacle,
		                         .fit = makeup->fit };
	if (attributes.target.kind > OBJECT_NONE)
		survey->attributes[result->number] = attributes_keep(&survey->pool, &attributes);
	pthread_mutex_lock(&survey->lock);
	survey->info->member_bytes += bytes.end;
	survey->info->unknown_bytes += makeup->has_sizes ? 0 : bytes.end;
	for (enum byte_use use = 0; use < BYTE_USES && makeup->has_sizes; use++)
		survey->info->bytes[use] += makeup->sizes[use];
	buf_add(&survey->hidden, buf_text(&makeup->hidden), makeup->hidden.size);
	if (makeup->assumed_local.size)
		record->assumed_local =
		        (struct symbols){ arena_copy(&survey->arena, makeup->assumed_local.data,
			                             makeup->assumed_local.size),
			                  (uint32_t)makeup->assumed_local.size, 1 };
	pthread_mutex_unlock(&survey->lock);
}

static int take_member(void *context, const struct scan_result *result, struct arfs_error *err)
{
	struct survey *survey = context;

	(void)err;
	if (!result->object.damaged)
		return 0;
	survey->attributes[result->number] = NULL;
	if (!survey->damaged++ || result->number < survey->first_damaged) {
		survey->first_damaged = result->number;
		survey->damage = *result->unreadable;
	}
	return 0;
}

static void add_largest(const struct survey *survey)
{
	size_t places[INFO_LARGEST + 1], count = 0;

	for (size_t i = 0; i < survey->members->count; i++) {
		size_t at = count;

		for (; at && survey->records[places[at - 1]].size < survey->records[i].size; at--)
			places[at] = places[at - 1];
		places[at] = i;
		count += count < INFO_LARGEST;
	}
	for (size_t i = 0; i < count; i++)
		survey->info->largest[i] =
		        (struct info_member){ name_of_member(survey, places[i]),
			                      .size = survey->records[places[i]].size };
}

static bool same_hash(const void *item, const void *key)
{
	return memcmp(item, key, sizeof(uint64_t)) == 0;
}

/* A symbol that one object hides is hidden from the whole link.  `hidden` is filled on first use.
 */
static const char *first_exposed(const struct survey *survey, const struct member_facts *record,
                                 struct table *hidden)
{
	const char *name = NULL;

	if (record->assumed_local.size && !hidden->count) {
		for (size_t at = 0; at < survey->hidden.size; at += sizeof(uint64_t)) {
			uint64_t *hash = (uint64_t *)(survey->hidden.data + at);

			if (!table_find(hidden, *hash, same_hash, hash))
				table_add(hidden, *hash, hash);
		}
	}
	while ((name = symbols_next(record->assumed_local, name))) {
		uint64_t hash = hash_text(name, 0);

		if (!table_find(hidden, hash, same_hash, &hash))
			break;
	}
	return name;
}

static void blame(const struct survey *survey, size_t number, enum fit fit, const char *exposed)
{
	const char *obstacle = survey->records[number].obstacle;
	AUTO_BUF struct buf text = { 0 };

	if (exposed)
		buf_printf(&text, "addresses %s directly", exposed);
	else
		buf_add_text(&text, obstacle ? obstacle : "does not tell");
	survey->info->fit = (struct info_fit){ fit, 0, name_of_member(survey, number),
		                               info_copy(survey->info, buf_text(&text)) };
}

static void add_fit(const struct survey *survey)
{
	struct info_fit *worst = &survey->info->fit;
	struct table hidden = { 0 };

	for (size_t i = 0; i < survey->members->count; i++) {
		const struct member_facts *record = &survey->records[i];
		const char *exposed =
		        record->fit == FIT_SHARED ? first_exposed(survey, record, &hidden) : NULL;
		enum fit fit = exposed ? FIT_PIE : record->fit;

		if (!survey->attributes[i])
			continue;
		if (fit > worst->fit)
			blame(survey, i, fit, exposed);
		worst->objects += fit == worst->fit && fit != FIT_SHARED;
	}
	if (survey->damaged && worst->fit < FIT_UNKNOWN)
		*worst = (struct info_fit){ FIT_UNKNOWN, survey->damaged,
			                    name_of_member(survey, survey->first_damaged),
			                    "cannot be read" };
	table_free(&hidden);
}

void info_add_members(struct info *info, const struct info_members *members)
{
	AUTO_FREE struct member_facts *records = xcalloc(members->count, sizeof *records);
	AUTO_FREE const struct object_attributes **attributes =
	        (const struct object_attributes **)xcalloc(members->count, sizeof(void *));
	struct survey survey = { info, members, records, attributes,
		                 .lock = PTHREAD_MUTEX_INITIALIZER };
	const struct scan_job job = { members->count, &survey, open_member, look_at_member,
		                      .take = take_member };
	struct arfs_error unused;

	(void)!scan_objects(&job, &unused);
	info_add_attributes(info, members, attributes);
	info->other_bytes = info->member_bytes - info->unknown_bytes;
	for (enum byte_use use = 0; use < BYTE_USES; use++)
		info->other_bytes -= info->bytes[use];
	add_largest(&survey);
	add_fit(&survey);
	if (survey.damaged) {
		info_add_damage(info, name_of_member(&survey, survey.first_damaged),
		                survey.damage.msg);
		info->damage.count += survey.damaged - 1;
	}
	attribute_pool_free(&survey.pool);
	buf_free(&survey.hidden);
	arena_free(&survey.arena);
}
