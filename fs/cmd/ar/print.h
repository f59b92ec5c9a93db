/* print.h: owns the messages, the standard output and the exit status of arfs-ar.
 *
 * Control characters in a name never reach a terminal, but a pipe gets names byte for byte.  Any
 * thread may call print_warning(); the rest is for the main thread. */
#pragma once

#include "core/base/error.h"

#include <stdbool.h>

enum exit_status {
	STATUS_OK = 0,
	STATUS_USAGE = 1,
	STATUS_FILE_SYSTEM = 2,
	STATUS_OTHER = 3,
};

/* Call this before anything is printed. */
void print_init(void);
bool print_is_to_terminal(void);
/* To standard output: byte for byte, but escaped for a terminal. */
void print_name(const char *name);
/* A line of the `v` modifier, such as "r - a.o". */
void print_action(char action, const char *name);
void print_warning(const char *format, ...) PRINTF_LIKE(1, 2);
/* Reports the error, as one of `file` unless that is NULL, and returns the status to exit with. */
enum exit_status print_error(const char *file, const struct arfs_error *err);
/* Sends standard output to a file until print_restore(), which does nothing if it was not sent. */
MUST_CHECK int print_divert(const char *path, struct arfs_error *err);
MUST_CHECK int print_restore(struct arfs_error *err);
/* Flushes standard output.  A failure to write it spoils a good `status`. */
enum exit_status print_finish(enum exit_status status);
