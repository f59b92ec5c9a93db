/* script.h: MRI librarian scripts, read from standard input. */
#pragma once

#include "core/ar/options.h"
#include "core/ar/print.h"

/* Reports its own errors.  The first one ends the script, unless a terminal is typing it. */
enum exit_status script_run(const struct options *o);
