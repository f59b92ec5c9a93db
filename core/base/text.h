/* text.h: names and messages made safe to show.  Each text_add function appends to the caller's
 * buffer. Any thread may call. */
#pragma once

#include "core/base/error.h"
#include "core/base/memory.h"

/* What follows the last slash, or all of `path`.  It stands for GNU basename(), which musl lacks.
 */
const char *text_basename(const char *path);

/* A field of .symtab or .strtab: backslashes and control bytes are escaped as in C. */
void text_add_field(struct buf *out, const char *text);
/* For a terminal or a log: control characters, C1 included, and bytes that are not UTF-8 are
 * escaped as in C. */
void text_add_printable(struct buf *out, const char *text);
/* A quoted JSON string.  A byte that is not UTF-8 becomes \udc80 to \udcff, which loses nothing
 * (Python calls this surrogateescape). */
void text_add_json(struct buf *out, const char *text);
/* "FILE: at byte N: MESSAGE", printable.  `file` may be NULL. */
void text_add_error(struct buf *out, const char *file, const struct arfs_error *err);
