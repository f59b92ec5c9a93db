/* archive.c: the subcommands that check or recover an archive. */
#include "fs/cmd/arfs/arfs.h"

#include "core/base/text.h"
#include "core/ops/check.h"
#include "core/ops/recover.h"
#include "fs/cmd/common/progress.h"

int run_recover(const struct request *r)
{
	const char *path = r->operands[0];
	const struct arfs_options options = output_options(path);
	const char *outcome = "recovered and committed the journal's edits";
	AUTO_BUF struct buf text = { 0 };
	struct arfs_error err;
	int rc;

	progress_start("recovering");
	if (r->discard) {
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

int run_check(const struct request *r)
{
	struct progress progress = output_options(NULL).progress;
	bool unsound = false;

	progress_start("checking");
	for (char *const *path = r->operands; *path; path++) {
		struct verdict v = { .path = *path, .json = r->json };
		const struct dialect *dialect = check_archive(*path, progress, take_finding, &v);

		if (r->json)
			print_json_verdict(&v, dialect);
		unsound |= v.unsound;
		buf_free(&v.problems);
		buf_free(&v.notes);
	}
	progress_stop();
	return unsound ? EXIT_FAILURE : EXIT_SUCCESS;
}
