/* report.h: errors and warnings on stderr, in the one form that all the commands use.
 *
 * Each is a single line, in which no byte of a name can act on the terminal.  Any thread may call.
 */
#pragma once

#include "core/base/error.h"

/* Prints "PROGRAM: FILE: MESSAGE".  `file` may be NULL. */
void report_error(const char *file, const struct arfs_error *err);
/* The function of a struct notifier, whose context is the file's name or NULL. */
void report_warning(void *file, const char *message);
