/* status.h: the edits that are not yet committed, as a user thinks of them.
 * Threads: as arfs.h. */
#pragma once

#include "core/vfs/vfs.h"

enum edit_kind {
	EDIT_NONE,
	EDIT_ADDED,
	EDIT_MODIFIED,
	EDIT_DELETED,
	EDIT_RENAMED,
	EDIT_MOVED,      /* in link order */
	EDIT_WRITING,    /* it has dirty data */
	EDIT_INCOMPLETE, /* which has lost a write */
};

/* The word that `arfs status` uses, which scripts rely on. */
const char *edit_kind_name(enum edit_kind kind);

struct status_visitor {
	/* Paths start at the root and last for the call.  `from` is empty but for EDIT_RENAMED. */
	void (*visit)(void *context, enum edit_kind kind, const char *path, const char *from);
	void *context;
};

/* Visits each edited path once, the members in archive order, and then a package's files. */
void status_list_edits(struct vfs *v, const struct status_visitor *visitor);
