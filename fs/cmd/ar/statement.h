/* statement.h: the syntax of MRI scripts.
 *
 *   KEYWORD [NAME...] [( NAME... ) [NAME...]]
 *
 * Commas count as spaces, ';' or '*' starts a comment, a lone '+' continues on the next line, and
 * quotes protect a name.
 *
 * A statement owns its words.  One thread uses it. */
#pragma once

#include "core/ops/words.h"

#include <stdio.h>

struct statement {
	struct strings words;   /* the keyword, then the names outside parentheses */
	struct strings members; /* the names inside */
};

/* Reads into an empty statement, and counts lines in *line.  A blank line gives no words, and so
 * does the end of the input, which feof() tells. */
MUST_CHECK int statement_read(struct statement *st, FILE *from, size_t *line,
                              struct arfs_error *err);
void statement_free(struct statement *st);
#define AUTO_STATEMENT __attribute__((cleanup(statement_free)))
