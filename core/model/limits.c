/* limits.c: the names, sizes and number of members that a list can take. */
#include "core/model/list_private.h"

#include <inttypes.h>

int slice_check_name(const struct slice *slice, const char *name, struct arfs_error *err)
{
	int rc = library_check_name(slice->library, name, err);

	return rc < 0 ? rc : 0;
}

int list_check_size(const struct member_list *list, const struct entry *e, uint64_t size,
                    struct arfs_error *err)
{
	const struct library *lib = list->slices[e->slice]->library;
	uint64_t limit = library_max_member_size(lib, e->member.name);

	if (size <= limit)
		return 0;
	return arfs_fail(err, EFBIG, "%s: a member of a %s archive holds at most %" PRIu64 " bytes",
	                 e->member.name, lib->dialect->name, limit);
}

int list_check_change(const struct member_list *list, const struct change *c,
                      struct arfs_error *err)
{
	if (c->kind == CHANGE_SWAP) {
		int rc = list_check_size(list, c->entry, c->other->member.content.data.size, err);

		if (rc < 0)
			return rc;
		return list_check_size(list, c->other, c->entry->member.content.data.size, err);
	}
	if (c->kind != CHANGE_DATA && c->kind != CHANGE_LINK)
		return 0;
	if (!c->entry->live && list->slices[c->entry->slice]->count >= MAX_MEMBERS)
		return arfs_fail(err, ENOSPC, "an archive holds at most %d members", MAX_MEMBERS);
	return list_check_size(list, c->entry, c->data.size, err);
}
