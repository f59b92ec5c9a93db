#include "core/ops/merge.h"

#include "core/ops/architectures.h"
#include "core/ops/libdeps.h"
#include "core/ops/merge_checks.h"
#include "core/ops/words.h"

#include <stdlib.h>

struct merge_job {
	const struct merge_request *asked;
	struct gathering g;
	const char **archs; /* for each member; NULL puts it into every slice */
	bool universal;
	struct outfile out;
};

static void pass_on_notice(void *context, const char *message)
{
	const struct merge_request *asked = context;

	notify(&asked->hooks.notifier, "%s: %s", asked->output, message);
}

/* Members that are no objects stay with the objects of the archive that held them. */
static void assign_architectures(struct merge_job *j)
{
	struct gathered *members = j->g.members;
	size_t first = 0;

	j->archs = xcalloc(j->g.count, sizeof *j->archs);
	for (size_t i = 0; i < j->g.count; i++) {
		j->universal |= members[i].arch != NULL;
		j->archs[i] = members[i].arch;
		if (!j->archs[i])
			j->archs[i] = target_apple_arch(&members[i].target);
		if (i + 1 < j->g.count && members[i + 1].input == members[i].input)
			continue;
		architectures_fill_gaps(j->archs + first, i + 1 - first);
		first = i + 1;
	}
	for (size_t i = 0; i < j->g.count; i++)
		members[i].slice = j->archs[i];
	j->universal |= architectures_differ(j->archs, j->g.count);
}

static const struct gathered *first_object(const struct gathering *g)
{
	for (size_t i = 0; i < g->count; i++)
		if (g->members[i].traits.kind > OBJECT_NONE)
			return &g->members[i];
	return NULL;
}

static const struct dialect *choose_dialect(const struct merge_job *j)
{
	const struct dialect *first = j->g.dialect;
	const struct gathered *object = first_object(&j->g);

	if (j->asked->format)
		return j->asked->format;
	if (j->universal && !(first && (first->traits & DIALECT_RANLIB)))
		return dialect_for_object((struct object_traits){ .kind = OBJECT_MACHO });
	if (first)
		return first;
	if (object)
		return dialect_for_object(object->traits);
	return dialect_default();
}

static int open_output(struct merge_job *j, struct arfs_error *err)
{
	const struct arfs_options how = { .format = choose_dialect(j),
		                          .index = INDEX_ALWAYS,
		                          .deterministic = DETERMINISTIC_YES };
	int rc = 0;

	if (j->universal)
		rc = architectures_check_dialect(how.format, err);
	if (rc == 0)
		rc = outfile_open(&j->out, &how, err);
	if (rc < 0)
		return rc;
	if ((how.format->traits & DIALECT_NEVER_INDEXED) && first_object(&j->g))
		notify(&j->out.hooks.notifier, "it gets no index: the %s format has none",
		       how.format->name);
	if (j->universal)
		return architectures_add_slices(arfs_list(j->out.archive), j->archs, j->g.count,
		                                err);
	return 0;
}

static int fill_slice(struct merge_job *j, struct slice *slice, struct arfs_error *err)
{
	for (size_t i = 0; i < j->g.count; i++) {
		const struct gathered *m = &j->g.members[i];

		if (m->dropped || !architectures_meet(m->slice, slice->arch))
			continue;
		int rc = outfile_add(&j->out, slice, &m->copy, err);

		if (rc < 0)
			return m->holder ? inputs_blame(err, m->holder) : rc;
	}
	return 0;
}

static int check_members(struct merge_job *j, struct arfs_error *err)
{
	int rc = gather_parse(&j->g, 0, j->g.count, err);

	if (rc < 0)
		return rc;
	assign_architectures(j);
	rc = merge_check_targets(&j->g, err);
	if (rc == 0 && j->asked->unique)
		rc = merge_drop_repeats(&j->g, err);
	if (rc == 0 && j->asked->step.run)
		rc = j->asked->step.run(j->asked->step.context, &j->g, err);
	if (rc < 0)
		return rc;
	size_t clashes = merge_warn_of_clashes(&j->g, &j->asked->hooks.notifier);

	if (clashes && j->asked->fail_on_clash)
		return arfs_fail(
		        err, EINVAL,
		        "%zu symbol%s defined more than once, so nothing is written: remove or "
		        "rename one definition, or give --unique if the members are the same",
		        clashes, clashes == 1 ? " is" : "s are");
	return 0;
}

static int gather_inputs(struct merge_job *j, struct arfs_error *err)
{
	AUTO_STRINGS struct strings paths = { 0 };

	for (char *const *input = j->asked->inputs; *input; input++)
		if (words_add_argument(&paths, *input, err) < 0)
			return error_result(err);
	if (!paths.count)
		return arfs_fail(err, EINVAL, "%s lists no inputs", j->asked->inputs[0]);
	for (size_t i = 0; i < paths.count; i++)
		if (gather_file(&j->g, paths.items[i], err) < 0)
			return error_result(err);
	inputs_warn_of_pending_edits(&j->g.inputs, j->asked->output);
	return 0;
}

static int write_output(struct merge_job *j, struct arfs_error *err)
{
	if (open_output(j, err) < 0)
		return error_result(err);
	struct member_list *list = arfs_list(j->out.archive);

	for (size_t i = 0; i < list_slice_count(list); i++)
		if (fill_slice(j, list_slice(list, i), err) < 0)
			return error_result(err);
	if (libdeps_join(j->out.archive, err) < 0)
		return error_result(err);
	j->out.skips_checkup = merge_is_plain(&j->g, list_dialect(list));
	return outfile_commit(&j->out, err);
}

static int run(struct merge_job *j, const char **at_fault, struct arfs_error *err)
{
	*at_fault = NULL;
	if (gather_inputs(j, err) < 0 || check_members(j, err) < 0)
		return error_result(err);
	int rc = write_output(j, err);

	if (j->g.inputs.changed)
		return inputs_blame(err, j->g.inputs.changed);
	*at_fault = j->asked->output;
	return rc;
}

int merge_archives(const struct merge_request *request, const char **at_fault,
                   struct arfs_error *err)
{
	struct merge_job j = {
		.asked = request,
		.g = { .notifier = request->hooks.notifier,
		       .progress = request->hooks.progress,
		       .want_link_checks = true,
		       .want_symbols = request->step.run,
		       .want_hashes = request->unique },
		.out = { request->output, &j.g.inputs, .hooks = request->hooks },
	};

	j.out.hooks.notifier = (struct notifier){ pass_on_notice, (void *)request };
	int rc = run(&j, at_fault, err);

	outfile_close(&j.out);
	gathering_free(&j.g);
	free((void *)j.archs);
	return rc;
}
