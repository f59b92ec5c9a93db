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
	bool ranks_stale;
};

/* Entries are const to their users, and the list that owns them changes them through this. */
static inline struct entry *entry_edit(const struct entry *e)
{
	return (struct entry *)e;
}
