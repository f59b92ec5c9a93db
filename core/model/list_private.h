/* list_private.h: the inside of a member list, for core/model alone. */
#pragma once

#include "core/model/list.h"

struct member_list {
	struct list_options options;
	struct container container;
	struct slice **slices; /* allocated one by one, since entries point at their heads */
	size_t slice_count;
	struct thin *thin; /* NULL unless the archive is thin */
	struct timespec file_mtime;
	uint64_t generation;
	struct table long_names;      /* of new entries */
	struct table committed_attrs; /* of the content whose attributes have changed, by origin */
	struct arena committed_attrs_memory;
	bool ranks_stale, has_withheld;
	/* See list_pick_dialect(). */
	bool dialect_is_open, dialect_is_picked;
};

/* Takes the container's next library into the list. */
struct slice *list_open_next_slice(struct member_list *list);

void list_forget_committed_attrs(struct member_list *list);

/* Entries are const to their users, and the list that owns them changes them through this. */
static inline struct entry *entry_edit(const struct entry *e)
{
	return (struct entry *)e;
}
