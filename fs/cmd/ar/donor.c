#include "fs/cmd/ar/donor.h"

#include "core/base/stat.h"
#include "fs/cmd/ar/names.h"

static bool is_same_donor(const void *item, const void *key)
{
	const struct donor *a = item, *b = key;

	return same_version(&a->st, &b->st) && strcmp(a->path, b->path) == 0;
}

int donor_get(struct session *s, const char *path, struct donor **out, struct arfs_error *err)
{
	struct donor donor = { .path = path, .first = s->gathered.count };

	/* Gathering says why a file cannot be found. */
	(void)stat(path, &donor.st);
	*out = table_find(&s->donors, hash_text(path, 0), is_same_donor, &donor);
	if (*out)
		return 0;
	int rc = s->thin ? gather_references(&s->gathered, path, err)
	                 : gather_file(&s->gathered, path, err);

	if (rc < 0)
		return rc;
	s->merging = true;
	donor.path = arena_copy(&s->arena, path, strlen(path));
	donor.end = s->gathered.count;
	*out = memcpy(arena_alloc(&s->arena, sizeof donor), &donor, sizeof donor);
	table_add(&s->donors, hash_text(path, 0), *out);
	return 0;
}

static bool is_same_name(const void *item, const void *key)
{
	const struct namesake *a = item, *b = key;

	return a->donor == b->donor && strcmp(a->name, b->name) == 0;
}

/* A listing shows the backslashes in Microsoft's names as slashes, and either may be typed. */
static struct namesake key_for(struct session *s, const struct donor *donor, const char *name)
{
	if (!strchr(name, '\\'))
		return (struct namesake){ .donor = donor, .name = name };
	char *copy = arena_copy(&s->arena, name, strlen(name));

	for (char *at = strchr(copy, '\\'); at; at = strchr(at, '\\'))
		*at = '/';
	return (struct namesake){ .donor = donor, .name = copy };
}

static uint64_t hash_of(const struct namesake *key)
{
	return hash_text(key->name, key->donor->first);
}

/* Each goes to the front of its list, so the last member is entered first. */
static void enter_members(struct session *s, struct donor *donor)
{
	for (size_t i = donor->end; i-- > donor->first;) {
		struct namesake *new = arena_alloc(&s->arena, sizeof *new);

		*new = key_for(s, donor, member_copy_label(&s->gathered.members[i].copy));
		new->member = i;
		new->next = table_find(&s->namesakes, hash_of(new), is_same_name, new);
		if (new->next)
			table_remove(&s->namesakes, hash_of(new), new->next);
		table_add(&s->namesakes, hash_of(new), new);
	}
	donor->named = true;
}

const struct namesake *donor_find(struct session *s, struct donor *donor, const char *name)
{
	const struct namesake key = key_for(s, donor, name);

	if (!donor->named)
		enter_members(s, donor);
	return table_find(&s->namesakes, hash_of(&key), is_same_name, &key);
}

int donor_prepare(struct session *s, size_t first, size_t end, struct arfs_error *err)
{
	return s->thin ? 0 : gather_parse(&s->gathered, first, end, err);
}

struct member_copy donor_member(struct session *s, size_t member)
{
	struct member_copy copy = s->gathered.members[member].copy;

	if (copy.label && !s->thin)
		copy.name = name_for_member(s, copy.label);
	return copy;
}
