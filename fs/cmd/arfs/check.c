/* check.c: `arfs check`, which prints what core/ops/check.h finds. */
#include "fs/cmd/arfs/command.h"

#include "core/base/text.h"
#include "core/ops/check.h"
#include "core/ops/inventory.h"
#include "core/ops/link_line.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

struct verdict {
	const char *path;
	bool json, unsound;
	struct buf problems, notes; /* JSON arrays, still open */
};

static void take_finding(void *context, const struct finding *f)
{
	struct verdict *v = context;
	AUTO_BUF struct buf line = { 0 };

	v->unsound |= f->is_problem;
	if (v->json) {
		output_add_json_finding(f->is_problem ? &v->problems : &v->notes, f);
		return;
	}
	text_add_printable(&line, v->path);
	if (f->arch)
		buf_printf(&line, " (%s)", f->arch);
	buf_add_text(&line, f->is_problem ? ": error: " : ": note: ");
	text_add_printable(&line, f->message);
	buf_add_text(&line, "\n");
	output_text(&line);
}

static void print_json_verdict(const struct verdict *v, const struct dialect *dialect)
{
	AUTO_BUF struct buf text = { 0 };

	buf_add_text(&text, "{");
	output_add_json_field(&text, "archive", v->path);
	output_add_json_field(&text, "dialect", dialect ? dialect->name : NULL);
	buf_printf(&text, ",\"ok\":%s,\"problems\":[%s],\"notes\":[%s]}\n",
	           v->unsound ? "false" : "true", buf_text(&v->problems), buf_text(&v->notes));
	output_text(&text);
}

static int check_each(const struct invocation *call, const struct inventory *with)
{
	struct progress progress = output_options(NULL).progress;
	bool unsound = false;

	progress_start("checking");
	for (char *const *path = call->operands; *path; path++) {
		struct verdict v = { .path = *path, .json = invocation_has(call, 'j') };
		const struct dialect *dialect =
		        check_archive(*path, &with->members, progress, take_finding, &v);

		if (invocation_has(call, 'j'))
			print_json_verdict(&v, dialect);
		unsound |= v.unsound;
		buf_free(&v.problems);
		buf_free(&v.notes);
	}
	progress_stop();
	return unsound ? EXIT_FAILURE : EXIT_SUCCESS;
}

/* Reads the files of --with.  Returns false once it has reported that one cannot be read. */
static bool read_with(const struct invocation *call, struct link_line *line, struct inventory *with)
{
	for (size_t i = 0; i < call->option_count; i++)
		if (call->options[i].letter == 'w')
			link_line_add(line, call->options[i].value);
	for (size_t i = 0; i < line->count; i++) {
		const struct link_file *file = &line->files[i];
		const struct arfs_options shown = output_options(file->path);
		const struct dialect *dialect;
		struct arfs_error err;

		if (file->failure || (!file->is_repeat && inventory_add(with, file->path, i, &shown,
		                                                        &dialect, &err) < 0)) {
			output_failure(file->path, file->failure ? file->failure : &err);
			return false;
		}
	}
	return true;
}

static int run_check(const struct invocation *call)
{
	struct link_line line = { 0 };
	struct inventory with = { 0 };
	int code = read_with(call, &line, &with) ? check_each(call, &with) : EXIT_FAILURE;

	inventory_free(&with);
	link_line_free(&line);
	return code;
}

static const struct option options[] = {
	{ "json", no_argument, NULL, 'j' },
	{ "with", required_argument, NULL, 'w' },
	{ 0 },
};

const struct command check_command = {
	.name = "check",
	.run = run_check,
	.options = options,
	.operands = 1,
	.takes_more = true,
	.synopsis = "ARCHIVE... [--with FILE]... [--json]",
	.summary = "Tell whether an archive is sound, and why it would not link",
	.details = "Prints a line for each error and note, and exits with 1 if there is an error.\n"
	           "Where a command repairs the archive, the line ends in it.\n"
	           "`arfs-ranlib ARCHIVE` repairs an index.\n\n"
	           "  --with FILE  also tell whether it can be linked with this object or library\n"
	           "  --json       print one JSON object for each archive\n",
};
