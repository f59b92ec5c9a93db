/* merge.h: combining archives and objects into one library.
 *
 * The result has the gathered members (gather.h) in order, with their names and attributes, and an
 * undated index, so the same inputs give the same bytes.  It is universal if an input is, or if
 * the inputs are for several of Apple's architectures.  One thread calls. */
#pragma once

#include "core/ops/gather.h"

/* Work on the members between gathering and writing.  They are parsed by then, each has its
 * `slice`, and `unique` has dropped the repeats.  `run` may set `dropped`, and may call
 * gathered_rewrite().  Clashes are looked for afterwards, among the members that stay and by the
 * names that they came with.  If `run` fails nothing is written, and its message names the input.
 */
struct merge_step {
	int (*run)(void *context, struct gathering *g, struct arfs_error *err); /* may be NULL */
	void *context;
};

struct merge_request {
	char *const *inputs;          /* paths, and @FILE as in words.h; ends in NULL */
	const char *output;           /* may be one of them */
	const struct dialect *format; /* or NULL for that of the first archive */
	bool unique;                  /* drop a member whose name and bytes repeat an earlier one */
	bool fail_on_clash;           /* otherwise a clash is only a warning */
	struct merge_step step;
	struct outfile_hooks hooks; /* a warning names its file itself */
};

/* Writes the output as outfile.h says.  A failure points *at_fault at the path that it is about, or
 * at NULL if the message says that. */
MUST_CHECK int merge_archives(const struct merge_request *request, const char **at_fault,
                              struct arfs_error *err);
