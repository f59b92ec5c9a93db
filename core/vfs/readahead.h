/* readahead.h: guessing which members will be read next.
 *
 * Once a reader is seen to walk a directory, in archive order or by name, the members ahead of it
 * are offered.  The window doubles while the walk goes on and has a ceiling, so a `cat` of one
 * member loads nothing else.  Threads: as arfs.h. */
#pragma once

#include "core/vfs/file.h"

struct readahead;

NEVER_NULL struct readahead *readahead_new(struct vfs *v);
/* Accepts NULL. */
void readahead_free(struct readahead *r);

/* Says that the start of the file was not in the caller's cache.  This takes constant time. */
void readahead_note_miss(struct readahead *r, const struct inode *n);
/* Would readahead_step() do anything? */
bool readahead_has_work(const struct readahead *r);

/* A file to load, which is open so that its inode and its bytes stay in being. */
struct readahead_file {
	struct handle handle;
	struct extent bytes; /* counted; as much of its start as the window has room for */
};

enum readahead_result {
	READAHEAD_NO_FILE,
	READAHEAD_FILE, /* hand it to readahead_finish() */
};

/* Studies the last miss, or moves on by one member.  It offers only a file that somebody holds and
 * nobody has open. */
enum readahead_result readahead_step(struct readahead *r, struct readahead_file *out);
void readahead_finish(struct readahead *r, struct readahead_file *file);
