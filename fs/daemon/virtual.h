/* virtual.h: .symtab and .strtab, which show what a commit would write now.  A text is made when
 * first asked for and kept until the next edit.  Hold the daemon's mutex for every call. */
#pragma once

#include "fs/daemon/daemon.h"

/* One version of a virtual file, shared by counted references. */
struct virtual_text {
	unsigned refs;
	struct buf bytes;
};

/* Also moves the times of the node if the text has changed. */
MUST_CHECK int virtual_get(struct daemon *d, struct node *n, struct virtual_text **out,
                           struct arfs_error *err);
/* Accepts NULL. */
void virtual_put(struct virtual_text *text);
void virtual_free(struct daemon *d);
