/* edit_run.h: running the command of `arfs edit`, once or for each file.  Only the main thread may
 * call, with signals held (edit_signals.h). */
#pragma once

#include "core/ops/edit.h"

#define PLACEHOLDER "{}"

struct run_plan {
	const char *const *words; /* ends in NULL */
	bool has_placeholder;     /* so it runs in the caller's directory, with the operands */
	size_t batch_at;          /* the index of the {} that a + follows, or 0 */
	bool is_by_hand;
	size_t jobs;
};

/* Looks for {} among the words.  Fails for a command that cannot be meant. */
MUST_CHECK int run_plan_read(struct run_plan *plan, const char *const *words,
                             struct arfs_error *err);
/* Is there a {} in a word with white space?  That is a script, in which a name would be code. */
bool run_plan_has_script_braces(const struct run_plan *plan);

/* Returns 0, or the exit code of the first command that failed, as a shell gives it, with `err`
 * set. A signal ends the commands, and is left pending. */
int run_commands(const struct run_plan *plan, struct edit_session *edit, struct arfs_error *err);
