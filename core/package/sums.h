/* sums.h: a package's md5sums file, whose lines are 32 hexadecimal digits, two spaces and a path,
 * and the reading of control files line by line.  Private to core/package. */
#pragma once

#include "core/package/tree.h"

enum {
	SUM_DIGITS = 32
};

/* Appends a control file.  Fails with EFBIG past 256 MiB.  `name` is for the message. */
MUST_CHECK int sums_read_text(struct buf *out, struct extent content, const char *name,
                              struct arfs_error *err);
/* The start of the next line, or the end of the text. */
const char *sums_next_line(const char *line);
/* Replaces *path by the normal form of the rest of the line.  Returns false if it has none. */
bool sums_take_path(struct buf *path, const char *text);
/* The same for a line of md5sums.  Returns false if it is not well formed. */
bool sums_parse_line(struct buf *path, const char *line);
MUST_CHECK int sums_compute(char digits[SUM_DIGITS + 1], struct extent content,
                            struct arfs_error *err);
/* Appends `sums`, changed to follow the edits of `data`.  A new conffile gets no line. */
MUST_CHECK int sums_update(struct buf *out, const char *sums, const char *conffiles,
                           const struct pkg_tree *data, struct arfs_error *err);
