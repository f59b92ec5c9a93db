#include "fs/cmd/common/report.h"

#include "core/base/text.h"
#include "fs/cmd/common/progress.h"

#include <stdio.h>

void report_error(const char *file, const struct arfs_error *err)
{
	AUTO_BUF struct buf line = { 0 };

	text_add_error(&line, file, err);
	progress_suspend();
	fprintf(stderr, "%s: %s\n", program_invocation_short_name, buf_text(&line));
	progress_resume();
}

void report_warning(void *file, const char *message)
{
	struct arfs_error warning;

	error_set(&warning, 0, -1, "warning: %s", message);
	report_error(file, &warning);
}
