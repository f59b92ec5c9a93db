/* virtual.h: .symtab and .strtab, which show what a commit would write now.  A text is made when
 * first asked for, and kept until the next edit.  For core/vfs alone. */
#pragma once

#include "core/vfs/file.h"

/* One version of a virtual file, shared by counted references. */
struct virtual_text {
	unsigned refs;
	struct buf bytes;
};

/* Takes a reference to the text that `h` was opened on, or for NULL, to the present one.  The
 * inode's times move if that has changed. */
MUST_CHECK int virtual_get(struct vfs *v, struct inode *inode, const struct handle *h,
                           struct virtual_text **out, struct arfs_error *err);
/* Drops the reference, if there is one, and clears the pointer. */
void virtual_put(struct virtual_text **text);
#define AUTO_VIRTUAL __attribute__((cleanup(virtual_put)))

/* Forgets the texts that are kept. */
void virtual_drop_cache(struct vfs *v);
