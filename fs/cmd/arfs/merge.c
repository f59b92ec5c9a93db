/* merge.c: `arfs merge`. */
#include "fs/cmd/arfs/command.h"

#include "core/ops/merge.h"
#include "core/ops/rename/rename.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

/* What is wrong with the options, or NULL. */
static const char *find_misuse(const struct request *request)
{
	const char *prefix = request_value(request, 'P');

	if (!request_has(request, 'o'))
		return "-o is missing: it names the library to write";
	if (request_count(request, 'o') > 1)
		return "give -o only once";
	if (request_count(request, 'P') > 1)
		return "give --prefix only once";
	if (prefix && !rename_is_prefix(prefix))
		return "a prefix is a C identifier of up to 64 characters, such as own_";
	if (request_has(request, 'D') && !request_has(request, 'K'))
		return "--prune needs --keep, which names the API";
	if (request_has(request, 'K') && !prefix && !request_has(request, 'D'))
		return "--keep does nothing by itself: add --prefix, --prune or both";
	return NULL;
}

/* The caller frees the list, which ends in NULL. */
static const char **values_of(const struct request *request, int letter)
{
	const char **values = xcalloc(request->option_count + 1, sizeof *values);

	for (size_t i = 0, count = 0; i < request->option_count; i++)
		if (request->options[i].letter == letter)
			values[count++] = request->options[i].value;
	return values;
}

static int run_merge(const struct request *request)
{
	const char *misuse = find_misuse(request);
	const struct dialect *format;

	if (!request_format(request, 'f', &format))
		return EXIT_MISUSED;
	if (misuse)
		return request_misused(request, "%s", misuse);
	AUTO_FREE const char **keep = values_of(request, 'K');
	struct rename_request renaming = {
		.keep = keep,
		.prefix = request_value(request, 'P'),
		.prune = request_has(request, 'D'),
	};
	const struct merge_request merge = {
		.inputs = request->operands,
		.output = request_value(request, 'o'),
		.format = format,
		.unique = request_has(request, 'U'),
		.fail_on_clash = request_has(request, 'C'),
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
