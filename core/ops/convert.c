#include "core/ops/convert.h"

#include "core/base/stat.h"
#include "core/engine/commit.h"
#include "core/model/index.h"
#include "core/model/scan.h"
#include "core/ops/convert_package.h"

struct converter {
	const struct conversion *asked;
	struct inputs inputs;
	struct arfs *in;
	struct slice *slice; /* of `in` */
	struct outfile out;
	struct package_members package;
	bool holds_objects;
	bool indexed; /* the entries of `in` have the symbols to write */
};

static int refuse_choice(const struct member_list *list, struct arfs_error *err)
{
	AUTO_BUF struct buf names = { 0 };

	for (size_t i = 0; i < list_slice_count(list); i++)
		buf_printf(&names, " %s", list_slice(list, i)->arch);
	return arfs_fail(err, EINVAL, "a universal file: choose with --arch one of%s",
	                 buf_text(&names));
}

static int choose_slice(struct converter *job, struct arfs_error *err)
{
	const struct member_list *list = arfs_list(job->in);
	const char *arch = job->asked->arch;
	struct stat to;

	if (arch && !list_container(list)->universal)
		return arfs_fail(err, EINVAL,
		                 "--arch is for universal files, and this is none: leave it out");
	if (!arch && list_slice_count(list) == 1)
		job->slice = list_slice(list, 0);
	for (size_t i = 0; arch && i < list_slice_count(list); i++)
		if (strcmp(list_slice(list, i)->arch, arch) == 0)
			job->slice = list_slice(list, i);
	if (!job->slice)
		return refuse_choice(list, err);
	if (list_slice_count(list) > 1 && stat(job->asked->to, &to) == 0 &&
	    same_file(&to, arfs_stat(job->in)))
		return arfs_fail(err, EINVAL,
		                 "converting it in place would lose the other architectures: name "
		                 "another output");
	return 0;
}

/* An index that hides second definitions is made anew, since the next dialect lists them. */
static void take_traits(void *context, const struct entry *e, const struct object_report *report,
                        const struct arfs_error *unreadable)
{
	struct converter *job = context;
	struct member_list *list = arfs_list(job->in);

	if (unreadable || report->traits.kind == OBJECT_NONE) {
		list_set_traits(list, e, (struct object_traits){ .kind = OBJECT_NONE });
		return;
	}
	list_set_traits(list, e, report->traits);
	job->holds_objects = true;
	if (job->slice->library->dialect->traits & DIALECT_HIDES_DUPLICATES)
		list_set_unscanned(list, e);
}

static int read_source(struct converter *job, struct arfs_error *err)
{
	const struct conversion *c = job->asked;
	const struct arfs_options how = { .notifier = c->hooks.notifier,
		                          .progress = c->hooks.progress };
	const struct member_scan scan = { .take = take_traits, .context = job };
	struct write_request request;
	int rc = inputs_open(&job->inputs, c->from, &how, &job->in, err);

	if (rc < 0)
		return rc;
	inputs_warn_of_pending_edits(&job->inputs, c->to);
	rc = choose_slice(job, err);
	if (rc == 0)
		rc = scan_members(arfs_list(job->in), job->slice, &scan, err);
	if (rc < 0)
		return rc;
	rc = index_request(arfs_list(job->in), job->slice, &request, err);
	job->indexed = request.indexed;
	request_free(&request);
	return rc;
}

/* An archive whose objects have been left without an index stays without. */
static enum index_mode choose_index(const struct converter *job)
{
	const struct library *lib = job->slice->library;
	bool could_have_one =
	        !lib->foreign_table && !(lib->dialect->traits & DIALECT_NEVER_INDEXED);

	if (job->holds_objects && could_have_one && !job->indexed)
		return INDEX_NONE;
	return INDEX_ALWAYS;
}

static bool is_package(const struct converter *job)
{
	return job->asked->repair || job->asked->recompress;
}

static const struct dialect *format_of(const struct converter *job)
{
	if (is_package(job))
		return dialect_with_trait(DIALECT_PACKAGE);
	if (job->asked->format)
		return job->asked->format;
	if (job->slice->library->dialect->traits & DIALECT_THIN)
		return dialect_default();
	return job->slice->library->dialect;
}

static int open_output(struct converter *job, struct arfs_error *err)
{
	const uint64_t index_date =
	        job->asked->deterministic ? 0 : library_index_date(job->slice->library);
	const struct arfs_options how = {
		.format = format_of(job),
		.index = choose_index(job),
		.deterministic = index_date ? DETERMINISTIC_NO : DETERMINISTIC_YES,
		.index_date = index_date,
		.compress = job->asked->compress,
	};

	return outfile_open(&job->out, &how, err);
}

static int add_member(struct converter *job, struct member_copy copy, struct arfs_error *err)
{
	if (job->asked->deterministic) {
		copy.attrs = (struct attrs){ .mode = 0644 };
		copy.known.attrs_text = NULL;
		copy.deterministic = true;
	}
	return outfile_add(&job->out, list_slice(arfs_list(job->out.archive), 0), &copy, err);
}

static int copy_member(struct converter *job, const struct entry *e, struct arfs_error *err)
{
	const struct content *content = &e->member.content;
	AUTO_COPY struct member_copy copy = { 0 };
	int rc = member_copy_of(arfs_list(job->in), e, &copy, err);

	if (rc < 0)
		return rc;
	if (job->indexed) {
		copy.known.symbols = content->symbols;
		copy.known.traits = content->traits;
		copy.known.dialect_flags = content->flags & CONTENT_DIALECT_FLAGS;
		copy.known.scanned = true;
	}
	return add_member(job, copy, err);
}

static int copy_members(struct converter *job, struct arfs_error *err)
{
	if (!is_package(job)) {
		for_each_entry(e, job->slice)
			if (copy_member(job, e, err) < 0)
				return error_result(err);
		return 0;
	}
	int rc = convert_package(&job->package, arfs_list(job->in), job->asked, err);

	for (size_t i = 0; rc == 0 && i < job->package.count; i++)
		rc = add_member(job, job->package.copies[i], err);
	return rc;
}

static void warn_of_lost_tables(const struct converter *job)
{
	const struct notifier *to = &job->asked->hooks.notifier;
	const struct library *lib = job->slice->library;

	if (lib->foreign_table)
		notify(to, "its table (%s) is left out", lib->foreign_table);
	if (job->indexed && (format_of(job)->traits & DIALECT_NEVER_INDEXED))
		notify(to, "the index is left out: the %s format has none", format_of(job)->name);
}

static int run(struct converter *job, const char **at_fault, struct arfs_error *err)
{
	*at_fault = job->asked->from;
	if (read_source(job, err) < 0)
		return error_result(err);
	*at_fault = job->asked->to;
	if (open_output(job, err) < 0)
		return error_result(err);
	*at_fault = job->asked->from;
	if (copy_members(job, err) < 0)
		return error_result(err);
	warn_of_lost_tables(job);
	*at_fault = job->asked->to;
	if (!job->asked->recompress || job->asked->repair)
		return outfile_commit(&job->out, err);
	/* The tars are as they were, so a checkup would decode them again for nothing new. */
	if (inputs_confirm(&job->inputs, err) < 0)
		return error_result(err);
	return arfs_commit(job->out.archive, COMMIT_FORCE | COMMIT_NO_CHECKUP, NULL, err);
}

int convert_archive(const struct conversion *c, const char **at_fault, struct arfs_error *err)
{
	struct converter job = { .asked = c, .out = { c->to, &job.inputs, .hooks = c->hooks } };
	int rc = run(&job, at_fault, err);

	if (job.inputs.changed)
		*at_fault = job.inputs.changed;
	outfile_close(&job.out);
	package_members_free(&job.package);
	inputs_close(&job.inputs);
	return rc;
}
