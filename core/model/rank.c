/* rank.c: numbering entries in link order, so that two of them compare in constant time. */
#include "core/model/list_private.h"

void list_rank_entries(struct member_list *list)
{
	for (size_t i = 0; list->ranks_stale && i < list->slice_count; i++) {
		uint32_t rank = 0;

		for_each_position(e, list->slices[i])
			entry_edit(e)->member.rank = ++rank;
	}
	list->ranks_stale = false;
}

bool list_has_ties(const struct member_list *list)
{
	return list->ranks_stale;
}
