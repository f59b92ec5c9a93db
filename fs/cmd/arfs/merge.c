/* merge.c: `arfs merge`. */
#include "fs/cmd/arfs/command.h"

#include "core/ops/merge.h"
#include "core/ops/rename/rename.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

/* What is wrong with the options, or NULL. */
static const char *find_misuse(const struct invocation *call)
{
	const char *prefix = invocation_value(call, 'P');

	if (!invocation_has(call, 'o'))
		return "-o is missing: it names the library to write";
	if (invocation_count(call, 'o') > 1)
		return "give -o only once";
	if (invocation_count(call, 'P') > 1)
		return "give --prefix only once";
	if (prefix && !rename_is_prefix(prefix))
		return "a prefix is a C identifier of up to 64 characters, such as own_";
	if (invocation_has(call, 'D') && !invocation_has(call, 'K'))
		return "--prune needs --keep, which names the API";
	if (invocation_has(call, 'K') && !prefix && !invocation_has(call, 'D'))
		return "--keep does nothing by itself: add --prefix, --prune or both";
	return NULL;
}

/* The caller frees the list, which ends in NULL. */
static const char **values_of(const struct invocation *call, int letter)
{
	const char **values = xcalloc(call->option_count + 1, sizeof *values);

	for (size_t i = 0, count = 0; i < call->option_count; i++)
		if (call->options[i].letter == letter)
			values[count++] = call->options[i].value;
	return values;
}

static int run_merge(const struct invocation *call)
{
	const char *misuse = find_misuse(call);
	const struct dialect *format;

	if (!invocation_format(call, 'f', &format))
		return EXIT_MISUSED;
	if (misuse)
		return invocation_misused(call, "%s", misuse);
	AUTO_FREE const char **keep = values_of(call, 'K');
	struct renaming_request renaming = {
		.keep = keep,
		.prefix = invocation_value(call, 'P'),
		.prune = invocation_has(call, 'D'),
	};
	const struct merge_request merge = {
		.inputs = call->operands,
		.output = invocation_value(call, 'o'),
		.format = format,
		.unique = invocation_has(call, 'U'),
		.fail_on_clash = invocation_has(call, 'C'),
		.step = { renaming.prefix || renaming.prune ? rename_step : NULL, &renaming },
		.hooks = output_start_writing("merging", NULL),
	};
	const char *at_fault;
	struct arfs_error err;

	if (merge_archives(&merge, &at_fault, &err) < 0)
		return output_failure(at_fault, &err);
	progress_stop();
	return EXIT_SUCCESS;
}

static const struct option options[] = {
	{ "output", required_argument, NULL, 'o' }, { "format", required_argument, NULL, 'f' },
	{ "unique", no_argument, NULL, 'U' },       { "fail-on-clash", no_argument, NULL, 'C' },
	{ "keep", required_argument, NULL, 'K' },   { "prefix", required_argument, NULL, 'P' },
	{ "prune", no_argument, NULL, 'D' },        { 0 },
};

const struct command merge_command = {
	.name = "merge",
	.run = run_merge,
	.options = options,
	.short_options = "o:",
	.operands = 1,
	.takes_more = true,
	.lists_formats = true,
	.synopsis = "-o OUT IN... [--keep=PATTERN] [--prefix=P] [--prune] [OPTIONS]",
	.summary = "Combine libraries and objects into one library",
	.details = "An input is an archive of any dialect, a thin or universal one, or an object.\n"
	           "It may also be @FILE, a list of inputs as for ar.\n"
	           "Members that define the same strong symbol draw a warning.\n\n"
	           "  -o, --output=OUT  the library to write, which may be one of the inputs\n"
	           "  --format=F        the dialect to write (default: that of the first archive)\n"
	           "  --unique          drop members whose name and bytes repeat an earlier one\n"
	           "  --fail-on-clash   on such a warning, exit with 1 and write nothing\n"
	           "  --keep=PATTERN    names the API, as 'sdk_*' or 'sdk::*' does; repeatable\n"
	           "  --keep=@FILE      one such pattern on each line\n"
	           "  --prefix=P        rename and hide every other symbol that the inputs define\n"
	           "  --prune           drop the members that the API does not reach\n",
};
