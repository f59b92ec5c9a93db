/* write.c: the subcommands that write a new archive from others. */
#include "fs/cmd/arfs/arfs.h"

#include "core/ops/convert.h"
#include "core/ops/merge.h"
#include "fs/cmd/common/interrupt.h"
#include "fs/cmd/common/limits.h"
#include "fs/cmd/common/progress.h"

#include <unistd.h>

/* `file` is named in warnings, unless it is NULL. */
static struct outfile_hooks start_writing(const char *activity, const char *file)
{
	const struct arfs_options shown = output_options(file);

	limits_prepare_to_write();
	progress_start(activity);
	return (struct outfile_hooks){ shown.notifier, shown.progress, interrupt_watch };
}

int run_convert(const struct request *r)
{
	const struct conversion conversion = {
		.from = r->operands[0],
		.to = r->operands[1],
		.format = r->format,
		.arch = r->arch,
		.compress = r->compress,
		.deterministic = r->deterministic,
		.hooks = start_writing("converting", r->operands[0]),
	};
	const char *at_fault;
	struct arfs_error err;

	if (convert_archive(&conversion, &at_fault, &err) < 0) {
		if (access(conversion.from, F_OK) < 0 && access(conversion.to, F_OK) == 0)
			error_advise(&err, "the operands look swapped: use `arfs convert IN OUT`");
		return output_failure(at_fault, &err);
	}
	progress_stop();
	return EXIT_SUCCESS;
}

int run_merge(const struct request *r)
{
	const struct merge_request request = {
		.inputs = r->operands,
		.output = r->output,
		.format = r->format,
		.unique = r->unique,
		.fail_on_clash = r->fail_on_clash,
		.hooks = start_writing("merging", NULL),
	};
	const char *at_fault;
	struct arfs_error err;

	if (merge_archives(&request, &at_fault, &err) < 0)
		return output_failure(at_fault, &err);
	progress_stop();
	return EXIT_SUCCESS;
}
