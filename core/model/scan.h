/* scan.h: parsing many members, on all cores.
 *
 * A member that cannot be read never stops a scan: it is handed over with the reason.  The archive
 * must not change during the call.  Entries are borrowed, and `take` runs under the scan's lock. */
#pragma once

#include "core/model/list.h"
#include "core/symbols/scan.h"

struct member_scan {
	/* May be NULL.  Called for one entry at a time, in no particular order.  `unreadable` is
	 * NULL, or says why what claims to be an object, or the file of a thin member, could not be
	 * read in full. The report then holds what is known all the same, and is valid only during
	 * the call. */
	void (*take)(void *context, const struct entry *e, const struct object_report *report,
	             const struct arfs_error *unreadable);
	void *context;
	bool want_strength, want_symbols, want_locals; /* as in struct object_report */
	struct attribute_pool *pool;                   /* these three as in struct scan_job */
	struct scanned_object *kept;
	struct arena *arena;
	bool quiet;     /* it is no step of its own, so it reports no progress */
	bool for_index; /* report->names is to lack what this archive's index leaves out */
};

/* Fails only where the archive itself, or the journal, cannot be read. */
MUST_CHECK int scan_entries(const struct member_list *list, const struct entry *const *entries,
                            size_t count, const struct member_scan *scan, struct arfs_error *err);
/* The same for every member of a slice. */
MUST_CHECK int scan_members(const struct member_list *list, const struct slice *slice,
                            const struct member_scan *scan, struct arfs_error *err);
/* Sets traits.kind from the first bytes, if nobody has yet. */
MUST_CHECK int scan_kind(const struct member_list *list, const struct entry *e,
                         struct arfs_error *err);
