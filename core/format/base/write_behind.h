/* write_behind.h: the chores that follow a long copy, done on another core while it goes on:
 * starting the new file's writeback, and dropping what has been copied of the old file from the
 * page cache. Left to the end, the first delays the sync and the second the last close.
 *
 * None of it changes a byte or promises anything, so nothing here fails.  One thread calls. */
#pragma once

#include "core/base/source.h"

struct write_behind;

/* NULL if there is no thread to be had.  `superseded` may be NULL. */
struct write_behind *write_behind_start(int fd, struct source *superseded);
/* Says that the file is now `written` bytes long.  `copied`, unless it is empty, is where the last
 * of them came from. */
void write_behind_note(struct write_behind *b, uint64_t written, struct extent copied);
/* Leaves the rest to the sync and the close.  Accepts NULL. */
void write_behind_stop(struct write_behind *b);
