/* scan_part.h: scan_entries() for every member of a part. */
#pragma once

#include "core/edit/scan.h"

MUST_CHECK static inline int scan_part(const struct archive *a, const struct part *part,
                                       const struct scan *scan, struct arfs_error *err)
{
	AUTO_FREE struct entry **all = xcalloc(part->count, sizeof(struct entry *));
	size_t count = 0;

	for_each_entry(e, part)
		all[count++] = e;
	return scan_entries(a, all, count, scan, err);
}
