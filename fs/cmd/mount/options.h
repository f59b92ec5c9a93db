/* options.h: the command line of mount.arfs.  The result borrows from argv, and lasts as
 * long as the process. */
#pragma once

#include "core/base/strings.h"
#include "fs/daemon/settings.h"

#include <stdio.h>

struct command_line {
	struct settings settings; /* but for `point`, which is still as typed */
	struct buf options;       /* of every -o, each after a comma */
	struct strings each_option;
	const char *namespace; /* or NULL */
	bool fake, sloppy, verbose, remount;
	bool help, version;
};

MUST_CHECK int command_line_parse(struct command_line *c, int argc, char **argv,
                                  struct arfs_error *err);
/* Refuses an option that is unknown, or asks for a change that a remount cannot make. */
MUST_CHECK int command_line_check_remount(const struct command_line *c, const char *point,
                                          struct arfs_error *err);
void command_line_print_help(FILE *out);
