#include "core/ops/convert.h"

#include "core/base/stat.h"
#include "core/engine/commit.h"
#include "core/model/index.h"
#include "core/model/scan.h"
#include "core/ops/convert_package.h"

struct job {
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

static int choose_slice(struct job *j, struct arfs_error *err)
{
	const struct member_list *list = arfs_list(j->in);
	const char *arch = j->asked->arch;
	struct stat to;

	if (arch && !list_container(list)->universal)
		return arfs_fail(err, EINVAL,
		                 "--arch is for universal files, and this is none: leave it out");
	if (!arch && list_slice_count(list) == 1)
		j->slice = list_slice(list, 0);
	for (size_t i = 0; arch && i < list_slice_count(list); i++)
		if (strcmp(list_slice(list, i)->arch, arch) == 0)
			j->slice = list_slice(list, i);
	if (!j->slice)
		return refuse_choice(list, err);
	if (list_slice_count(list) > 1 && stat(j->asked->to, &to) == 0 &&
	    same_file(&to, arfs_stat(j->in)))
		return arfs_fail(err, EINVAL,
		                 "converting it in place would lose the other architectures: name "
		                 "another output");
	return 0;
}

/* An index that hides second definitions is made anew, since the next dialect lists them. */
static void take_traits(void *context, const struct entry *e, const struct object_report *report,
                        const struct arfs_error *unreadable)
{
	struct job *j = context;
	struct member_list *list = arfs_list(j->in);

	if (unreadable || report->traits.kind == OBJECT_NONE) {
		list_set_traits(list, e, (struct object_traits){ .kind = OBJECT_NONE });
		return;
	}
	list_set_traits(list, e, report->traits);
	j->holds_objects = true;
	if (j->slice->library->dialect->traits & DIALECT_HIDES_DUPLICATES)
		list_set_unscanned(list, e);
}

static int read_source(struct job *j, struct arfs_error *err)
{
	const struct conversion *c = j->asked;
	const struct arfs_options how = { .notifier = c->hooks.notifier,
		                          .progress = c->hooks.progress };
	const struct member_scan scan = { .take = take_traits, .context = j };
	struct write_request request;
	int rc = inputs_open(&j->inputs, c->from, &how, &j->in, err);

	if (rc < 0)
		return rc;
	inputs_warn_of_pending_edits(&j->inputs, c->to);
	rc = choose_slice(j, err);
	if (rc == 0)
		rc = scan_members(arfs_list(j->in), j->slice, &scan, err);
	if (rc < 0)
		return rc;
	rc = index_request(arfs_list(j->in), j->slice, &request, err);
	j->indexed = request.indexed;
	request_free(&request);
	return rc;
}

/* An archive whose objects have been left without an index stays without. */
static enum index_mode choose_index(const struct job *j)
{
	const struct library *lib = j->slice->library;
	bool could_have_one =
	        !lib->foreign_table && !(lib->dialect->traits & DIALECT_NEVER_INDEXED);

	if (j->holds_objects && could_have_one && !j->indexed)
		return INDEX_NONE;
	return INDEX_ALWAYS;
}

static bool is_package(const struct job *j)
{
	return j->asked->repair || j->asked->recompress;
}

static const struct dialect *format_of(const struct job *j)
{
	if (is_package(j))
		return dialect_with_trait(DIALECT_PACKAGE);
	if (j->asked->format)
		return j->asked->format;
	if (j->slice->library->dialect->traits & DIALECT_THIN)
		return dialect_default();
	return j->slice->library->dialect;
}

static int open_output(struct job *j, struct arfs_error *err)
{
	const uint64_t index_date =
	        j->asked->deterministic ? 0 : library_index_date(j->slice->library);
	const struct arfs_options how = {
		.format = format_of(j),
		.index = choose_index(j),
		.deterministic = index_date ? DETERMINISTIC_NO : DETERMINISTIC_YES,
		.index_date = index_date,
		.compress = j->asked->compress,
	};

	return outfile_open(&j->out, &how, err);
}

static int add_member(struct job *j, struct member_copy copy, struct arfs_error *err)
{
	if (j->asked->deterministic) {
		copy.attrs = (struct attrs){ .mode = 0644 };
		copy.known.attrs_text = NULL;
		copy.deterministic = true;
	}
	return outfile_add(&j->out, list_slice(arfs_list(j->out.archive), 0), &copy, err);
}

static int copy_member(struct job *j, const struct entry *e, struct arfs_error *err)
{
	const struct content *content = &e->member.content;
	AUTO_COPY struct member_copy copy = { 0 };
	int rc = member_copy_of(arfs_list(j->in), e, &copy, err);

	if (rc < 0)
		return rc;
	if (j->indexed) {
		copy.known.symbols = content->symbols;
		copy.known.traits = content->traits;
		copy.known.dialect_flags = content->flags & CONTENT_DIALECT_FLAGS;
		copy.known.scanned = true;
	}
	return add_member(j, copy, err);
}

static int copy_members(struct job *j, struct arfs_error *err)
{
	if (!is_package(j)) {
		for_each_entry(e, j->slice)
			if (copy_member(j, e, err) < 0)
				return error_result(err);
		return 0;
	}
	int rc = convert_package(&j->package, arfs_list(j->in), j->asked, err);

	for (size_t i = 0; rc == 0 && i < j->package.count; i++)
		rc = add_member(j, j->package.copies[i], err);
	return rc;
}

static void warn_of_lost_tables(const struct job *j)
{
	const struct notifier *to = &j->asked->hooks.notifier;
	const struct library *lib = j->slice->library;

	if (lib->foreign_table)
		notify(to, "its table (%s) is left out", lib->foreign_table);
	if (j->indexed && (format_of(j)->traits & DIALECT_NEVER_INDEXED))
		notify(to, "the index is left out: the %s format has none", format_of(j)->name);
}

static int run(struct job *j, const char **at_fault, struct arfs_error *err)
{
	*at_fault = j->asked->from;
	if (read_source(j, err) < 0)
		return error_result(err);
	*at_fault = j->asked->to;
	if (open_output(j, err) < 0)
		return error_result(err);
	*at_fault = j->asked->from;
	if (copy_members(j, err) < 0)
		return error_result(err);
	warn_of_lost_tables(j);
	*at_fault = j->asked->to;
	if (!j->asked->recompress || j->asked->repair)
		return outfile_commit(&j->out, err);
	/* The tars are as they were, so a checkup would decode them again for nothing new. */
	if (inputs_confirm(&j->inputs, err) < 0)
		return error_result(err);
	return arfs_commit(j->out.archive, COMMIT_FORCE | COMMIT_NO_CHECKUP, NULL, err);
}

int convert_archive(const struct conversion *c, const char **at_fault, struct arfs_error *err)
{
	struct job j = { .asked = c, .out = { c->to, &j.inputs, .hooks = c->hooks } };
	int rc = run(&j, at_fault, err);

	if (j.inputs.changed)
		*at_fault = j.inputs.changed;
	outfile_close(&j.out);
	package_members_free(&j.package);
	inputs_close(&j.inputs);
	return rc;
}
