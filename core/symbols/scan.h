/* scan.h: parsing many objects, on all cores.  The threads have ended when the call returns. */
#pragma once

#include "core/base/source.h"
#include "core/object/attributes.h"
#include "core/object/object.h"

/* What a link needs to know of one object. */
struct scanned_object {
	struct cursor symbols; /* for object_next_symbol(); the job's wants choose them */
	const struct object_attributes *attributes; /* the pool's, or NULL if the job has none */
	const char *fault;                          /* why `symbols` may be incomplete, or NULL */
	struct object_traits traits; /* OBJECT_UNEXAMINED if the bytes could not be read */
	bool damaged;                /* the fault is the object's, and no limit of arfs */
	bool defines;                /* some symbol for other objects */
	bool linked, stripped;       /* as in struct object_report */
};

/* One object, as a job is handed it.  All that it points to lasts for that call only. */
struct scan_result {
	size_t number;
	struct scanned_object object;
	struct object_report *report;
	const struct arfs_error *unreadable; /* `object.fault` with its code, or NULL */
};

enum {
	SCAN_SKIP = 1
};

struct scan_job {
	size_t count;
	void *context;
	/* These two run on several threads at once.  `open` gives the bytes of an object, with a
	 * reference that the scan drops, or returns SCAN_SKIP.  `look` may be NULL, and sees the
	 * bytes once they are parsed; they may yet turn out to have been unreadable. */
	int (*open)(void *context, size_t number, struct extent *bytes, struct arfs_error *err);
	void (*look)(void *context, const struct scan_result *result, struct cursor bytes);
	/* Runs for one object at a time, in no particular order, also if `open` or the reading has
	 * failed.  An error ends the scan, which returns that of the lowest number.  May be NULL.
	 */
	int (*take)(void *context, const struct scan_result *result, struct arfs_error *err);
	/* As in struct object_report. */
	bool want_strength, want_symbols, want_locals, want_exports, skip_names;
	struct attribute_pool *pool; /* where the attributes are kept, or NULL to read none */
	/* NULL, or `count` records, which get copies whose symbols and texts lie in `arena`. */
	struct scanned_object *kept;
	struct arena *arena;
};

MUST_CHECK int scan_objects(const struct scan_job *job, struct arfs_error *err);
