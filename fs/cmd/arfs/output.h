/* output.h: what the commands write, on a terminal that they share with the progress line.  These
 * functions take that line away before they write.  Only the main thread may call. */
#pragma once

#include "core/check/finding.h"
#include "core/ops/outfile.h"

/* Says what went wrong, and returns EXIT_FAILURE. */
int output_failure(const char *file, const struct arfs_error *err);
/* Writes the text to stdout, and empties it. */
void output_text(struct buf *text);
/* Adds `"KEY":"VALUE"`, or null for NULL, after a comma if it needs one. */
void output_add_json_field(struct buf *out, const char *key, const char *value);
/* Adds the comma that a further element of a JSON array or object needs. */
void output_add_json_comma(struct buf *out);
/* Adds an object to the array of problems or of notes. */
void output_add_json_finding(struct buf *out, const struct finding *f);
/* Options that send the engine's progress to the progress line, and its warnings about `file` to
 * stderr. */
struct arfs_options output_options(const char *file);
/* Starts the progress line of a command that writes an archive, and has a signal clean up after it.
 * `file` is named in warnings, unless it is NULL. */
struct outfile_hooks output_start_writing(const char *activity, const char *file);
