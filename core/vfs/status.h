/* status.h: the edits that are not yet committed, as a user thinks of them.
 * Threads: as arfs.h. */
#pragma once

#include "core/vfs/vfs.h"

enum edit_kind {
	EDIT_NONE,
	EDIT_ADDED,
	EDIT_MODIFIED,
	EDIT_ATTRIBUTES, /* modified, but not in its content */
	EDIT_DELETED,
	EDIT_RENAMED,
	EDIT_MOVED,      /* in link order */
	EDIT_WRITING,    /* it has dirty data */
	EDIT_INCOMPLETE, /* which has lost a write */
};

/* The word that `arfs status` uses, which scripts rely on. */
const char *edit_kind_name(enum edit_kind kind);

struct status_visitor {
	/* The strings last for the call, and paths start at the root.  `detail` is the old path for
	 * EDIT_RENAMED.  For EDIT_ATTRIBUTES it lists those of "mode", "owner" and "date" that have
	 * changed, with commas between them.  Else it is empty. */
	void (*visit)(void *context, enum edit_kind kind, const char *path, const char *detail);
	void *context;
};

/* Visits each edited path once, the members in archive order, and then a package's files. */
void status_list_edits(struct vfs *v, const struct status_visitor *visitor);
