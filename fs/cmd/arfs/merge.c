/* merge.c: `arfs merge`. */
#include "fs/cmd/arfs/command.h"

#include "core/ops/merge.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

static int run_merge(const struct request *r)
{
	const struct dialect *format;

	if (!request_format(r, 'f', &format))
		return EXIT_MISUSED;
	if (!request_has(r, 'o'))
		return request_misused(r, "-o is missing: it names the library to write");
	if (request_count(r, 'o') > 1)
		return request_misused(r, "give -o only once");
	const struct merge_request request = {
		.inputs = r->operands,
		.output = request_value(r, 'o'),
		.format = format,
		.unique = request_has(r, 'U'),
		.fail_on_clash = request_has(r, 'C'),
		.hooks = output_start_writing("merging", NULL),
	};
	const char *at_fault;
	struct arfs_error err;

	if (merge_archives(&request, &at_fault, &err) < 0)
		return output_failure(at_fault, &err);
	progress_stop();
	return EXIT_SUCCESS;
}

static const struct option options[] = {
	{ "output", required_argument, NULL, 'o' },
	{ "format", required_argument, NULL, 'f' },
	{ "unique", no_argument, NULL, 'U' },
	{ "fail-on-clash", no_argument, NULL, 'C' },
	{ 0 },
};

const struct command merge_command = {
	.name = "merge",
	.run = run_merge,
	.options = options,
	.short_options = "o:",
	.operands = 1,
	.takes_more = true,
	.lists_formats = true,
	.synopsis = "-o OUT IN... [--format=F] [--unique] [--fail-on-clash]",
	.summary = "Combine libraries and objects into one library",
	.details = "An input is an archive of any dialect, a thin or universal one, or an object.\n"
	           "Members that define the same strong symbol draw a warning.\n\n"
	           "  -o, --output=OUT  the library to write, which may be one of the inputs\n"
	           "  --format=F        the dialect to write (default: that of the first archive)\n"
	           "  --unique          drop members whose name and bytes repeat an earlier one\n"
	           "  --fail-on-clash   on such a warning, exit with 1 and write nothing\n",
};
