/* view.h: all the bytes of an extent in memory, for a parser.  A small extent is read and a large
 * one mapped, so memory follows the pages that the parser touches.  If the file shrinks meanwhile
 * the mapping reads as zeros and view_close() fails; there is no SIGBUS.
 * A thread has one view open at a time.  All zeros is a view that is ready for use. */
#pragma once

#include "core/base/cursor.h"
#include "core/base/source.h"

struct view {
	struct buf small; /* kept from one use to the next */
	struct source *file;
	int fd;
	void *mapping;
	size_t mapped;
	volatile int cut_short;
};

/* EFBIG if the extent does not fit in the address space. */
MUST_CHECK int view_open(struct view *v, struct extent e, struct cursor *out,
                         struct arfs_error *err);
/* Fails if what the parser saw was not the file's bytes. */
MUST_CHECK int view_close(struct view *v, struct arfs_error *err);
void view_free(struct view *v);
