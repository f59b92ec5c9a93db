#include "core/model/slices.h"

#include "core/model/index.h"
#include "core/model/list_private.h"

#include <assert.h>

struct slice *list_find_slice(const struct member_list *list, const char *arch)
{
	for (size_t i = 0; i < list->slice_count; i++)
		if (list->slices[i]->arch && strcmp(list->slices[i]->arch, arch) == 0)
			return list->slices[i];
	return NULL;
}

int list_make_universal(struct member_list *list, const char *arch, struct arfs_error *err)
{
	int rc = container_make_universal(&list->container, arch, err);

	if (rc < 0)
		return rc;
	list->slices[0]->arch = list->container.slices[0].arch;
	list->dialect_is_open = false;
	return 0;
}

/* The one slice of an empty archive becomes the first of the universal file. */
static int start_universal(struct member_list *list, const char *arch, struct arfs_error *err)
{
	struct slice *only = list->slices[0];

	if (only->count)
		return arfs_fail(err, ENOTEMPTY, "the archive has members, but no architectures");
	int rc = list_make_universal(list, arch, err);

	if (rc == 0)
		only->shown = only->stored = false;
	return rc;
}

static int append_slice(struct member_list *list, const char *arch, struct arfs_error *err)
{
	int rc = container_add_slice(&list->container, arch, err);

	if (rc < 0)
		return rc;
	struct slice *slice = list_open_next_slice(list);

	slice->deterministic = list->slices[0]->deterministic;
	slice->shown = slice->stored = slice->stays_empty = false;
	slice->number = NO_ID;
	return index_load(list, slice, err); /* I1 */
}

int list_add_slice(struct member_list *list, const char *arch, struct slice **out,
                   struct arfs_error *err)
{
	int rc = 0;

	if (!list->container.universal)
		rc = start_universal(list, arch, err);
	else if (!list_find_slice(list, arch))
		rc = append_slice(list, arch, err);
	*out = list_find_slice(list, arch);
	assert(rc < 0 || *out);
	return rc;
}
