#include "fs/cmd/arfs/output.h"

#include "core/base/text.h"
#include "fs/cmd/common/interrupt.h"
#include "fs/cmd/common/limits.h"
#include "fs/cmd/common/progress.h"
#include "fs/cmd/common/report.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

struct arfs_options output_options(const char *file)
{
	return (struct arfs_options){ .notifier = { report_warning, (void *)file },
		                      .progress = { .report = progress_report } };
}

struct outfile_hooks output_start_writing(const char *activity, const char *file)
{
	const struct arfs_options shown = output_options(file);

	limits_prepare_to_write();
	progress_start(activity);
	return (struct outfile_hooks){ shown.notifier, shown.progress, interrupt_watch };
}

int output_failure(const char *file, const struct arfs_error *err)
{
	progress_stop();
	report_error(file, err);
	return EXIT_FAILURE;
}

void output_text(struct buf *text)
{
	progress_suspend();
	fwrite(buf_text(text), 1, text->size, stdout);
	progress_resume();
	buf_truncate(text, 0);
}

void output_add_json_comma(struct buf *out)
{
	if (out->size && !strchr("[{", out->data[out->size - 1]))
		buf_add_text(out, ",");
}

void output_add_json_field(struct buf *out, const char *key, const char *value)
{
	output_add_json_comma(out);
	buf_printf(out, "\"%s\":", key);
	if (value)
		text_add_json(out, value);
	else
		buf_add_text(out, "null");
}

static void add_json_strings(struct buf *out, const char *key, const struct strings *list)
{
	buf_printf(out, ",\"%s\":[", key);
	for (size_t i = 0; i < list->count; i++) {
		output_add_json_comma(out);
		text_add_json(out, list->items[i]);
	}
	buf_add_text(out, "]");
}

void output_add_json_finding(struct buf *out, const struct finding *f)
{
	output_add_json_comma(out);
	buf_add_text(out, "{");
	output_add_json_field(out, "kind", f->kind);
	output_add_json_field(out, "message", f->message);
	output_add_json_field(out, "arch", f->arch);
	if (f->offset < 0)
		output_add_json_field(out, "offset", NULL);
	else
		buf_printf(out, ",\"offset\":%" PRId64, f->offset);
	add_json_strings(out, "members", &f->members);
	add_json_strings(out, "symbols", &f->symbols);
	buf_add_text(out, "}");
}
