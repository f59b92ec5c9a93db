/* script.h: runs MRI librarian scripts from standard input.
 *
 * A script has one archive open at a time.  Only SAVE changes its file, so a script that fails or
 * ends early leaves it as it was. */
#pragma once

#include "fs/cmd/ar/options.h"
#include "fs/cmd/ar/print.h"

/* Reports its own errors.  The first one ends the script, unless a terminal is typing it. */
enum exit_status script_run(const struct options *o);
