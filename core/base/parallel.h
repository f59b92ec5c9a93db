/* parallel.h: one function on several cores.  Its threads have ended when the call returns, and
 * `work` does whatever locking it needs. */
#pragma once

#include <stddef.h>

/* Runs `work` on this thread, and on others up to `wanted` in all: no more than there are cores. */
void parallel_run(void *(*work)(void *job), void *job, size_t wanted);
