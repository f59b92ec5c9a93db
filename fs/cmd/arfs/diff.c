/* diff.c: `arfs diff`, which prints what core/ops/diff.h finds. */
#include "fs/cmd/arfs/diff.h"

#include "core/base/text.h"
#include "fs/cmd/arfs/command.h"
#include "fs/cmd/arfs/output.h"
#include "fs/cmd/common/progress.h"

enum {
	OUTPUT_CHUNK = 64 * 1024
};

struct printer {
	struct buf text; /* for JSON, the open array of all differences */
	bool differs;
};

static bool is_kind(const struct difference *difference, const char *kind)
{
	return strcmp(difference->kind, kind) == 0;
}

static void add_values(struct buf *line, const struct difference *difference)
{
	const char *old = difference->values[DIFF_OLD], *new = difference->values[DIFF_NEW];

	if (is_kind(difference, "added") || is_kind(difference, "removed") ||
	    is_kind(difference, "architecture"))
		buf_printf(line, "%s%s",
		           difference->name ? ""
		           : old            ? "removed "
		                            : "added ",
		           old ? old : new);
	else if (is_kind(difference, "attribute") && (!old || !new))
		buf_printf(line, "%s %s", old ? "no longer" : "also", old ? old : new);
	else
		buf_printf(line, "%s -> %s", old ? old : "(none)", new ? new : "(none)");
}

static void add_line(void *context, const struct difference *difference)
{
	struct printer *printer = context;
	const bool has_values = difference->values[DIFF_OLD] || difference->values[DIFF_NEW];
	AUTO_BUF struct buf line = { 0 };

	printer->differs = true;
	buf_printf(&line, "%-9s ", difference->kind);
	if (difference->name && !is_kind(difference, "renamed"))
		buf_printf(&line, "%s%s", difference->name, has_values ? ": " : "");
	else if (!difference->name && difference->arch && !is_kind(difference, "architecture"))
		buf_printf(&line, "%s: ", difference->arch);
	if (has_values)
		add_values(&line, difference);
	if (difference->member_count > 1)
		buf_printf(&line, " (%s and %zu more)", difference->member,
		           difference->member_count - 1);
	else if (difference->member)
		buf_printf(&line, " (%s)", difference->member);
	text_add_printable(&printer->text, line.data);
	buf_add_text(&printer->text, "\n");
	if (printer->text.size >= OUTPUT_CHUNK)
		output_text(&printer->text);
}

static void add_json_object(void *context, const struct difference *difference)
{
	struct printer *printer = context;
	struct buf *out = &printer->text;

	printer->differs = true;
	output_add_json_comma(out);
	buf_add_text(out, "{");
	output_add_json_field(out, "kind", difference->kind);
	output_add_json_field(out, "name", difference->name);
	output_add_json_field(out, "arch", difference->arch);
	output_add_json_field(out, "old", difference->values[DIFF_OLD]);
	output_add_json_field(out, "new", difference->values[DIFF_NEW]);
	output_add_json_field(out, "member", difference->member);
	buf_printf(out, ",\"count\":%zu}", difference->member_count);
}

static void print_json(struct printer *printer, const char *const labels[DIFF_SIDES])
{
	AUTO_BUF struct buf head = { 0 };

	buf_add_text(&head, "{");
	output_add_json_field(&head, "old", labels[DIFF_OLD]);
	output_add_json_field(&head, "new", labels[DIFF_NEW]);
	buf_printf(&head, ",\"same\":%s,\"differences\":[", printer->differs ? "false" : "true");
	output_text(&head);
	buf_add_text(&printer->text, "]}\n");
	output_text(&printer->text);
}

int diff_print(struct arfs *const archives[DIFF_SIDES], const char *const labels[DIFF_SIDES],
               bool as_json)
{
	struct printer printer = { 0 };
	const struct diff_visitor visitor = { as_json ? add_json_object : add_line, &printer };
	enum diff_side at_fault;
	struct arfs_error err;
	const int rc = diff_archives(archives, &visitor, &at_fault, &err);

	if (!as_json)
		output_text(&printer.text);
	else if (rc == 0)
		print_json(&printer, labels);
	buf_free(&printer.text);
	if (rc < 0) {
		output_failure(labels[at_fault], &err);
		return DIFF_TROUBLE;
	}
	/* main() would report a failed write with the code that means a difference. */
	if (fflush(stdout) != 0 || ferror(stdout)) {
		error_set_errno(&err, "cannot write the output");
		output_failure(NULL, &err);
		clearerr(stdout);
		return DIFF_TROUBLE;
	}
	return printer.differs ? DIFF_DIFFERENT : DIFF_SAME;
}

static int run_diff(const struct invocation *call)
{
	const char *const paths[DIFF_SIDES] = { call->operands[0], call->operands[1] };
	struct arfs *archives[DIFF_SIDES] = { 0 };
	int exit_code = DIFF_SAME;
	struct arfs_error err;

	progress_start("comparing");
	for (enum diff_side side = DIFF_OLD; side < DIFF_SIDES && !exit_code; side++) {
		const struct arfs_options options = output_options(paths[side]);

		if (arfs_open(&archives[side], paths[side], &options, &err) < 0) {
			output_failure(paths[side], &err);
			exit_code = DIFF_TROUBLE;
		} else {
			inputs_warn_if_edited(archives[side]);
		}
	}
	if (!exit_code)
		exit_code = diff_print(archives, paths, invocation_has(call, 'j'));
	progress_stop();
	arfs_close(archives[DIFF_OLD]);
	arfs_close(archives[DIFF_NEW]);
	return exit_code;
}

static const struct option options[] = {
	{ "json", no_argument, NULL, 'j' },
	{ 0 },
};

const struct command diff_command = {
	.name = "diff",
	.run = run_diff,
	.options = options,
	.operands = 2,
	.synopsis = "OLD NEW [--json]",
	.summary = "Tell what has changed between two libraries or two packages",
	.details =
	        "Prints a line for each member, symbol and build attribute that differs; for\n"
	        "packages, for each file, mode, owner, link and control field.  Dates are no\n"
	        "difference.  Exits with 0 if there is none, 1 if there is, and 2 on trouble.\n\n"
	        "  --json  print one JSON object\n",
};
