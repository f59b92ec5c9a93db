/* recover.c: `arfs recover`. */
#include "fs/cmd/arfs/command.h"

#include "core/base/text.h"
#include "core/ops/recover.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

static int run_recover(const struct invocation *call)
{
	const char *path = call->operands[0];
	const struct arfs_options options = output_options(path);
	const char *outcome = "recovered and committed the journal's edits";
	AUTO_BUF struct buf text = { 0 };
	struct arfs_error err;
	int rc;

	progress_start("recovering");
	if (invocation_has(call, 'd')) {
		rc = recover_discard(path, &err);
		outcome = "discarded the journal";
	} else {
		rc = recover_commit(path, &options, &err);
	}
	progress_stop();
	if (rc < 0)
		return output_failure(path, &err);
	if (!rc)
		outcome = "no edits were waiting";
	text_add_printable(&text, path);
	buf_printf(&text, ": %s\n", outcome);
	output_text(&text);
	return EXIT_SUCCESS;
}

static const struct option options[] = {
	{ "discard", no_argument, NULL, 'd' },
	{ 0 },
};

const struct command recover_command = {
	.name = "recover",
	.run = run_recover,
	.options = options,
	.operands = 1,
	.synopsis = "ARCHIVE [--discard]",
	.summary = "Commit the edits that a crash left in an archive's journal",
	.details = "The archive must not be mounted writable.\n\n"
	           "  --discard  drop the journal instead, even one that cannot be replayed\n",
};
