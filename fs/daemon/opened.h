/* opened.h: memory for what fi->fh points to.  The kernel drops the releases that are still queued
 * at an unmount, so all of it is kept on a list, which owns what is left at the daemon's end.
 * Any thread may call; the list has a lock of its own. */
#pragma once

#include "core/base/memory.h"

/* Zeroed. */
NEVER_NULL void *opened_new(size_t size);
void opened_free(void *block);
