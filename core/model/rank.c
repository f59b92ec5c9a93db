/* rank.c: numbering entries in link order, so that two of them compare in constant time. */
#include "core/model/list_private.h"

void list_rank_entries(struct member_list *list)
{
	for (size_t i = 0; list->ranks_stale && i < list->slice_count; i++) {
		struct entry *head = &list->slices[i]->head;

		for (struct entry *e = head->next; e != head; e = e->next)
			e->member.rank = e->prev->member.rank + 1;
	}
	list->ranks_stale = false;
}
