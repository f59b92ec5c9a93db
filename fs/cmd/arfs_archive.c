/* arfs_archive.c: the subcommands that open an archive themselves. */
#include "fs/cmd/arfs.h"

#include "core/base/text.h"
#include "core/edit/recover.h"

int run_recover(const struct request *r)
{
	const char *path = r->operands[0];
	struct archive_options options = progress_start("recovering", path);
	AUTO_BUF struct buf text = { 0 };
	struct arfs_error err;
	int rc = r->discard ? recover_discard(path, &err) : recover_commit(path, &options, &err);

	if (rc < 0)
		return output_failure(path, &err);
	progress_stop();
	text_add_printable(&text, path);
	buf_printf(&text, ": %s\n",
	           !rc          ? "no edits were waiting"
	           : r->discard ? "discarded the journal"
	                        : "recovered and committed the journal's edits");
	output_text(&text);
	return EXIT_SUCCESS;
}
