/* progress.h: the line on a terminal that says what a slow command is doing.
 *
 * A thread draws it, so it also shows during a sync, a wait for a lock or a daemon's commit.  It
 * appears after a second, and only where stderr is a terminal.  The main thread starts and stops
 * it; any thread may call the rest. */
#pragma once

#include <stdint.h>

/* `activity` is borrowed until progress_stop(). */
void progress_start(const char *activity);
/* The same for work that another process does.  The drawing thread calls `poll` before each
 * drawing, and that calls progress_report(). */
void progress_start_polled(const char *activity, void (*poll)(const void *context),
                           const void *context);
/* Takes the line away.  Does nothing if none was started. */
void progress_stop(void);
/* The function of a struct progress, which needs no context. */
void progress_report(void *unused, uint64_t done, uint64_t total);

/* Put these around any other output, which then has the terminal to itself. */
void progress_suspend(void);
void progress_resume(void);
