/* write_behind.h: the chores that follow a long copy, done while it goes on: starting the new
 * file's writeback, and dropping what has been copied of the old file from the page cache.  Left to
 * the end, the first delays the sync and the second the last close.
 *
 * None of it changes a byte or promises anything, so nothing here fails.  Any thread may call. */
#pragma once

#include "core/base/source.h"

/* Says that `size` bytes have been written at `at`, and nearly all before them.  `superseded` is
 * the range of the old file that was copied straight before them, or is empty. */
void write_behind(int fd, uint64_t at, uint64_t size, struct extent superseded);
