#include "fs/cmd/arfs/command.h"

#include "fs/cmd/common/formats.h"
#include "fs/cmd/common/report.h"
#include "fs/cmd/common/suggest.h"

#include <stdarg.h>
#include <stdio.h>

int command_print_help(const struct command *command)
{
	AUTO_BUF struct buf formats = { 0 };

	printf("Usage: arfs %s %s\n%s.\n%s", command->name, command->synopsis, command->summary,
	       command->details);
	formats_add_names(&formats);
	if (command->lists_formats)
		printf("\nFormats: %s\n", buf_text(&formats));
	return EXIT_SUCCESS;
}

int invocation_misused(const struct invocation *call, const char *format, ...)
{
	const struct command *command = call->command;
	struct arfs_error err = { .code = EINVAL, .offset = -1 };
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(err.msg, sizeof err.msg, format, arguments);
	va_end(arguments);
	report_error(command->name, &err);
	fprintf(stderr, "Usage: arfs %s %s\n", command->name, command->synopsis);
	return EXIT_MISUSED;
}

size_t invocation_count(const struct invocation *call, int letter)
{
	size_t count = 0;

	for (size_t i = 0; i < call->option_count; i++)
		count += call->options[i].letter == letter;
	return count;
}

bool invocation_has(const struct invocation *call, int letter)
{
	return invocation_count(call, letter) > 0;
}

const char *invocation_value(const struct invocation *call, int letter)
{
	for (size_t i = call->option_count; i-- > 0;)
		if (call->options[i].letter == letter)
			return call->options[i].value;
	return NULL;
}

bool invocation_format(const struct invocation *call, int letter, const struct dialect **format)
{
	const char *name = invocation_value(call, letter);
	struct arfs_error err;

	*format = NULL;
	if (!name || formats_parse(name, format, &err) == 0)
		return true;
	invocation_misused(call, "%s", err.msg);
	return false;
}

static int refuse_option(const struct invocation *call, const struct option *known,
                         const char *word, bool lacks_value)
{
	struct suggestion near = { .typed = word + strspn(word, "-") };
	const bool is_long = strncmp(word, "--", 2) == 0;

	if (lacks_value && !is_long)
		return invocation_misused(call, "-%c needs a value", optopt);
	for (; known->name; known++) {
		if (known->val == optopt && is_long)
			return invocation_misused(call, "--%s %s", known->name,
			                          lacks_value ? "needs a value" : "takes no value");
		suggest_consider(&near, known->name);
	}
	if (near.best)
		return invocation_misused(call, "unknown option %s; did you mean --%s?", word,
		                          near.best);
	return invocation_misused(call, "unknown option %s", word);
}

/* The caller frees the result. */
static struct option *options_with_help(const struct command *command)
{
	size_t count = 0;

	while (command->options && command->options[count].name)
		count++;
	struct option *known = xcalloc(count + 2, sizeof *known);

	known[0] = (struct option){ "help", no_argument, NULL, 'h' };
	for (size_t i = 0; i < count; i++)
		known[i + 1] = command->options[i];
	return known;
}

int command_run(const struct command *command, int argc, char **argv)
{
	AUTO_FREE struct option *known = options_with_help(command);
	/* The dash keeps the words in order, and options last working under POSIXLY_CORRECT. */
	AUTO_FREE char *letters =
	        xasprintf("-:h%s", command->short_options ? command->short_options : "");
	AUTO_FREE char **operands = xcalloc((size_t)argc, sizeof *operands);
	AUTO_FREE struct given_option *options = NULL;
	struct invocation call = { .command = command, .operands = operands };
	size_t capacity = 0;

	opterr = 0;
	for (;;) {
		const char *word = argv[optind];

		optarg = NULL;
		const int letter = getopt_long(argc, argv, letters, known, NULL);

		if (letter == -1)
			break;
		if (letter == 'h')
			return command_print_help(command);
		if (letter == '?' || letter == ':')
			return refuse_option(&call, known, word, letter == ':');
		if (letter == 1) {
			operands[call.operand_count++] = optarg;
			continue;
		}
		options = array_grow(options, call.option_count, &capacity, sizeof *options);
		options[call.option_count++] = (struct given_option){ letter, optarg };
	}
	call.options = options;
	call.before_dashes = call.operand_count;
	while (optind < argc)
		operands[call.operand_count++] = argv[optind++];
	if (call.operand_count < command->operands)
		return invocation_misused(&call, "an argument is missing");
	if (call.operand_count > command->operands && !command->takes_more)
		return invocation_misused(&call, "one argument too many: %s",
		                          operands[command->operands]);
	return command->run(&call);
}
