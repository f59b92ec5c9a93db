/* arfs.h: the parts of the arfs command.  main.c reads the command line, and a subcommand does the
 * work, prints what there is to say, and returns the exit code.  The strings are those of argv.
 * Only the main thread may call, except where a function says otherwise. */
#pragma once

#include "core/engine/arfs.h"
#include "core/ops/check.h"
#include "core/ops/symbols.h"

#include <stdlib.h>

enum {
	EXIT_MISUSED = 2
};

struct request {
	char *const *operands; /* as many as the subcommand takes, then NULL */
	bool json, discard, compress, deterministic, unique, fail_on_clash;
	const struct dialect *format;
	const char *arch, *output;
	int places;     /* how many of --first, --last, --before and --after were given */
	uint32_t place; /* enum move_target */
	const char *neighbour;
	enum symbol_query query;
};

/* On a mount. */
int run_status(const struct request *r);
int run_commit(const struct request *r);
int run_discard(const struct request *r);
int run_move(const struct request *r);
/* On an archive. */
int run_check(const struct request *r);
int run_symbols(const struct request *r);
int run_convert(const struct request *r);
int run_merge(const struct request *r);
int run_recover(const struct request *r);

/* output.c.  These take the progress line away before they write. */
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
