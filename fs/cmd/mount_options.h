/* mount_options.h: the command line of mount.arfs.  The result borrows from argv. */
#pragma once

#include "fs/settings.h"

#include <stdio.h>

struct command_line {
	struct settings settings; /* but for `point`, which is still as typed */
	bool fake, sloppy, verbose, no_record, remount;
	bool help, version;
};

MUST_CHECK int command_line_parse(struct command_line *c, int argc, char **argv,
                                  struct arfs_error *err);
void command_line_print_help(FILE *out);
