/* spawn.h: running other people's code, and turning what it says on stderr into our own error.
 *
 * fusermount3 and libfuse give their reasons on stderr only.  Caught, the first line becomes part
 * of our one message, which also reaches the log of a daemon that has no terminal. */
#pragma once

#include "core/base/error.h"

/* Runs a program from PATH and waits for it.  A failure has the first line of its stderr. */
MUST_CHECK int spawn_program(const char *const argv[], struct arfs_error *err);

/* For a library that prints, or runs a program itself.  Between the two calls, the stderr of the
 * whole process goes to the catcher, so no other thread may have anything to say. */
struct stderr_catcher {
	int caught, real;
	char first_line[512]; /* set by stderr_release() */
};

void stderr_catch(struct stderr_catcher *c);
void stderr_release(struct stderr_catcher *c);
