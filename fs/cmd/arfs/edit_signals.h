/* edit_signals.h: holding back the signals that would end the process while it has a scratch
 * directory to remove, which no handler can do.  Only the main thread may call, but for
 * signals_are_pending(). */
#pragma once

#include <signal.h>
#include <stdbool.h>

/* Blocks them, but for those that are ignored, as under nohup. */
void signals_hold(void);
/* Lets them through again.  One that has come meanwhile takes its course. */
void signals_release(void);
/* For struct progress, which cancels the work then. */
bool signals_are_pending(void *unused);
/* The signals that are held, and the mask from before, which is for the commands that are run. */
const sigset_t *signals_held(void);
const sigset_t *signals_callers_mask(void);
