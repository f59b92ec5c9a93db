/* words.h: splitting text into words, for @FILE arguments and MRI scripts.
 *
 * Quoting is that of binutils, and response files that name each other end in an error. */
#pragma once

#include "core/base/memory.h"
#include "core/base/strings.h"

#include <sys/stat.h>

/* Adds an argument, or for @FILE the words in that file.  As in binutils, @FILE stands for itself
 * where there is no such file. */
MUST_CHECK int words_add_argument(struct strings *words, const char *argument,
                                  struct arfs_error *err);

/* Reads the text and the status of the file that an @FILE argument names.  The caller frees *text,
 * whatever the result. */
MUST_CHECK int words_read_file(const char *argument, char **text, struct stat *st,
                               struct arfs_error *err);
/* Passes over the byte order mark that some editors put at the start of a file. */
const char *words_skip_mark(const char *text);

enum backslash {
	BACKSLASH_IS_PLAIN,
	BACKSLASH_ESCAPES, /* it protects the next byte */
};

/* Appends to `word` up to the first unquoted byte that is in `stops`, and returns where that is.
 * Quotes of either kind group. */
const char *words_scan(const char *text, const char *stops, enum backslash backslash,
                       struct buf *word);

#define WHITE_SPACE " \t\n\v\f\r"
