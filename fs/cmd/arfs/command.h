/* command.h: one command of the arfs program, and the command line that it is given.
 *
 * A command's file holds its options, its help, and a function that does the work, prints what
 * there is to say and returns the exit code.  The strings of an invocation are those of argv. */
#pragma once

#include "core/format/dialects.h"

#include <getopt.h>
#include <stdlib.h>

enum {
	EXIT_MISUSED = 2
};

struct given_option {
	int letter;        /* the `val` of its struct option */
	const char *value; /* or NULL */
};

struct invocation {
	const struct command *command;
	char *const *operands; /* ends in NULL */
	size_t operand_count;
	size_t before_dashes; /* how many operands precede "--"; all if there is none */
	const struct given_option *options; /* in the order given */
	size_t option_count;
};

struct command {
	const char *name;
	int (*run)(const struct invocation *call);
	const struct option *options; /* ends in zeros, or is NULL; --help is implied, as 'h' */
	const char *short_options;    /* as for getopt(), or NULL */
	size_t operands;              /* how many it needs */
	bool takes_more;
	bool lists_formats; /* its help ends in the names of the dialects */
	const char *synopsis, *summary, *details;
};

extern const struct command edit_command, extract_command, merge_command, convert_command,
        check_command, info_command, symbols_command, diff_command, status_command, commit_command,
        discard_command, move_command, recover_command;

/* Reads the command line, whose first word is the command's name, and runs the command. */
int command_run(const struct command *command, int argc, char **argv);
int command_print_help(const struct command *command);

/* How often the option was given. */
size_t invocation_count(const struct invocation *call, int letter);
bool invocation_has(const struct invocation *call, int letter);
/* The value that the option was given last, or NULL. */
const char *invocation_value(const struct invocation *call, int letter);
/* Sets *format to the dialect that the option names, or to NULL if it was not given.  Returns false
 * once it has reported an unknown name. */
bool invocation_format(const struct invocation *call, int letter, const struct dialect **format);
/* Reports a wrong command line with the command's synopsis, and returns EXIT_MISUSED. */
int invocation_misused(const struct invocation *call, const char *format, ...) PRINTF_LIKE(2, 3);
