#include "tests/crash/judge.h"

#include "tests/crash/disk.h"
#include "tests/crash/shims.h"

#include <string.h>

static struct image state_after(const struct judge *j, const struct scenario *s, size_t count)
{
	struct player p = { s, .directory = j->directory };
	struct arfs_error err;
	int rc = 0;

	disk_start(j->directory, &j->states[0], NULL);
	shims = (struct shims){ .modelled = true, .plain = s->plain };
	for (size_t i = 0; i < count && rc == 0; i++)
		rc = player_step(&p, &s->steps[i], &err);
	if (rc < 0 || player_finish(&p, &err) < 0)
		need(-1, err.msg);
	player_close(&p);
	shims.modelled = false;
	disk_stop();
	return image_read(j->directory);
}

void judge_start(struct judge *j, const struct scenario *s, const char *directory)
{
	*j = (struct judge){ directory, .states[0] = scenario_start(s, directory),
		             .state_count = 1 };
	for (; s->steps[j->state_count - 1].verb != END; j->state_count++)
		j->states[j->state_count] = state_after(j, s, j->state_count);
}

void judge_free(struct judge *j)
{
	while (j->state_count)
		image_free(&j->states[--j->state_count]);
	table_free(&j->verdicts);
	arena_free(&j->arena);
}

/* After a crash the mode of the archive that a conflict file stems from is no longer known. */
static bool matches(const struct item *found, const struct item *wanted)
{
	if (!found || !wanted)
		return found == wanted;
	return (found->mode == wanted->mode || strstr(found->path, ".arfs-conflict")) &&
	       found->bytes.size == wanted->bytes.size &&
	       memcmp(buf_text(&found->bytes), buf_text(&wanted->bytes), found->bytes.size) == 0;
}

/* An earlier backup makes way for the new one before the edits are safe. */
static bool holds(const struct image *image, const struct item *wanted)
{
	return matches(image_find(image, wanted->path), wanted) ||
	       (strcmp(wanted->path, ARCHIVE_NAME ".orig") == 0 &&
	        matches(image_find(image, ARCHIVE_NAME ".orig.2"), wanted));
}

static state_set states_with(const struct judge *j, const char *path, const struct item *item)
{
	state_set set = 0;

	for (size_t i = 0; i < j->state_count; i++)
		set |= (state_set)matches(item, image_find(&j->states[i], path)) << i;
	return set;
}

/* A thin member's file, or a backup, may be there beside those of the state. */
static state_set states_within(const struct judge *j, const struct image *image)
{
	state_set set = 0;

	for (size_t i = 0; i < j->state_count; i++) {
		const struct image *state = &j->states[i];
		bool within = true;

		for (size_t k = 0; k < state->count; k++)
			within &= holds(image, &state->items[k]);
		set |= (state_set)within << i;
	}
	return set;
}

static const char *unknown_file(const struct judge *j, const struct image *image, bool recovered)
{
	for (size_t i = 0; i < image->count; i++) {
		const struct item *item = &image->items[i];
		bool is_private = strncmp(item->path, SIDECAR_NAME, strlen(SIDECAR_NAME)) == 0;

		if ((recovered || !is_private) && !states_with(j, item->path, item))
			return item->path;
	}
	return NULL;
}

static void find_fault(struct judge *j, struct verdict *v, const char *what, const char *detail)
{
	AUTO_FREE char *text = xasprintf("%s: %s", what, detail);

	v->fault = arena_copy(&j->arena, text, strlen(text));
}

static void try_recovery(struct judge *j, const struct image *image, struct verdict *v)
{
	struct shims paused = shims;
	struct arfs_error err;

	shims = (struct shims){ .plain = paused.plain };
	image_write(image, j->directory);
	int rc = recover(j->directory, &err);
	AUTO_IMAGE struct image after = image_read(j->directory);
	const char *stray = unknown_file(j, &after, true);

	shims = paused;
	if (rc == -ESTALE && image_hash(&after) == v->hash)
		v->refused = true;
	else if (rc < 0)
		find_fault(j, v, "recovery fails", err.msg);
	else if (stray)
		find_fault(j, v, "recovery leaves a stray or wrong file", stray);
	else
		v->recovered = states_within(j, &after);
}

static bool has_hash(const void *verdict, const void *hash)
{
	return ((const struct verdict *)verdict)->hash == *(const uint64_t *)hash;
}

const struct verdict *judge_image(struct judge *j, const struct image *image)
{
	uint64_t hash = image_hash(image);
	struct verdict *v = table_find(&j->verdicts, hash, has_hash, &hash);

	if (v)
		return v;
	v = arena_alloc(&j->arena, sizeof *v);
	v->hash = hash;
	v->published = states_with(j, ARCHIVE_NAME, image_find(image, ARCHIVE_NAME));
	table_add(&j->verdicts, hash, v);
	const char *unknown = unknown_file(j, image, false);

	if (unknown)
		find_fault(j, v, "a half-written or stray file is published", unknown);
	else
		try_recovery(j, image, v);
	return v;
}
