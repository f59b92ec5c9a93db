/* extract.c: `arfs extract`. */
#include "fs/cmd/arfs/command.h"

#include "core/ops/extract.h"
#include "fs/cmd/arfs/edit_signals.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

static int run_extract(const struct invocation *call)
{
	struct extraction job = {
		.archive = call->operands[0],
		.directory = call->operands[1],
		.flat = invocation_has(call, 'F'),
		.options = output_options(call->operands[0]),
		.on_writing = signals_hold,
	};
	const char *at_fault;
	struct arfs_error err;

	job.options.progress.cancelled = signals_are_pending;
	job.options.salvage = invocation_has(call, 's');
	progress_start("extracting");
	const int rc = extract_archive(&job, &at_fault, &err);

	progress_stop();
	if (rc == 0)
		return EXIT_SUCCESS;
	signals_release();
	return output_failure(at_fault, &err);
}

static const struct option options[] = {
	{ "flat", no_argument, NULL, 'F' },
	{ "salvage", no_argument, NULL, 's' },
	{ 0 },
};

const struct command extract_command = {
	.name = "extract",
	.run = run_extract,
	.options = options,
	.operands = 2,
	.synopsis = "ARCHIVE DIR [--flat] [--salvage]",
	.summary = "Write every member to a directory, and unpack a package",
	.details =
	        "Members get the names that a mount shows, so two of one name are u.o and u~2.o.\n"
	        "A package gives control/ and data/.  DIR is made if need be, and nothing in it\n"
	        "is replaced.\n\n"
	        "  --flat     use only the last component of each member's name\n"
	        "  --salvage  write the readable part of a damaged archive\n",
};
