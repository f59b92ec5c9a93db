/* departures.c: the renames that inotify has reported only half of. */
#include "core/ops/edit/private.h"

/* Steps of the kind STEP_LEAVE, each key once. */
struct departures {
	struct table by_origin, by_name;
};

/* A name in a directory of the checkout. */
struct name_in_directory {
	const struct original *directory;
	const char *name;
};

static bool has_name(const void *step, const void *name)
{
	return strcmp(((const struct step *)step)->place.name, name) == 0;
}

static bool has_origin(const void *step, const void *key)
{
	const struct name_in_directory *origin = key;

	return ((const struct step *)step)->place.directory->original == origin->directory &&
	       has_name(step, origin->name);
}

static uint64_t hash_origin(const struct name_in_directory *origin)
{
	return hash_text(origin->name, hash_pointer(origin->directory));
}

static void add_departure(struct departures *all, struct step *step)
{
	const struct name_in_directory origin = { step->place.directory->original,
		                                  step->place.name };

	if (!table_find(&all->by_origin, hash_origin(&origin), has_origin, &origin))
		table_add(&all->by_origin, hash_origin(&origin), step);
	if (!table_find(&all->by_name, hash_text(origin.name, 0), has_name, origin.name))
		table_add(&all->by_name, hash_text(origin.name, 0), step);
}

/* The file is known by its number, or else by its name. */
static struct step *find_departure(const struct reading *reading, const struct departures *all,
                                   const struct step *found)
{
	const struct original *original = survey_original_numbered(reading, found->number);
	const char *name = found->place.name;
	struct step *departure = NULL;

	if (original) {
		const struct name_in_directory origin = { original->parent, original->name };

		departure = table_find(&all->by_origin, hash_origin(&origin), has_origin, &origin);
	}
	return departure ? departure
	                 : table_find(&all->by_name, hash_text(name, 0), has_name, name);
}

/* A file that was moved into a new directory before that was watched has left one place, and is
 * found in another.  This makes one rename of the two steps.  The departure is the later. */
void pair_departures(const struct reading *reading)
{
	const struct steps *steps = reading->job->steps;
	struct departures later = { 0 };

	for (size_t i = steps->count; i-- > 0;) {
		struct step *step = &steps->items[i];
		struct step *departure = step->kind == STEP_FOUND && !step->made
		                                 ? find_departure(reading, &later, step)
		                                 : NULL;

		if (step->kind == STEP_LEAVE)
			add_departure(&later, step);
		if (!departure || departure->kind != STEP_LEAVE ||
		    departure->is_directory != step->is_directory)
			continue;
		departure->kind = STEP_RENAME;
		departure->to = step->place;
		step->kind = STEP_NONE;
	}
	table_free(&later.by_origin);
	table_free(&later.by_name);
}
