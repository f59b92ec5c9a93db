#include "core/ops/inputs.h"

#include "core/base/stat.h"
#include "core/disk/lock.h"

#include <stdlib.h>
#include <unistd.h>

static char *describe_pending_edits(const struct arfs *a)
{
	if (arfs_has_waiting_journal(a))
		return xstrdup("the edits in its journal are left out; see `arfs recover`");
	/* Without a sidecar directory there are no edits, and the mount table need not be read. */
	if (faccessat(arfs_directory(a), arfs_sidecar_name(a), F_OK, 0) < 0)
		return NULL;
	AUTO_FREE char *point = lock_find_mount(arfs_path(a));

	if (!point)
		return NULL;
	return xasprintf("the edits pending on %s are left out; see `arfs commit`", point);
}

void inputs_warn_if_edited(const struct arfs *a)
{
	AUTO_FREE char *warning = describe_pending_edits(a);

	if (warning)
		notify(arfs_notifier(a), "%s", warning);
}

int inputs_open(struct inputs *set, const char *path, const struct arfs_options *options,
                struct arfs **out, struct arfs_error *err)
{
	const struct arfs_options how = {
		.access = ACCESS_READ,
		.notifier = options->notifier,
		.progress = options->progress,
	};
	int rc = arfs_open(out, path, &how, err);

	if (rc < 0)
		return rc;
	struct input_archive *input = xmalloc(sizeof *input);

	*input = (struct input_archive){
		.path = path,
		.archive = *out,
		.st = *arfs_stat(*out),
		.codec = list_container(arfs_list(*out))->compressed,
		.pending_edits = describe_pending_edits(*out),
		.notifier = options->notifier,
		.next = set->latest,
	};
	set->latest = input;
	return 0;
}

void inputs_release(struct inputs *set, struct arfs *archive)
{
	struct input_archive *in = set->latest;

	while (in->archive != archive)
		in = in->next;
	in->archive = NULL;
	arfs_close(archive);
}

const struct input_archive *inputs_find(const struct inputs *set, const struct stat *file)
{
	const struct input_archive *in = set->latest;

	while (in && !same_file(file, &in->st))
		in = in->next;
	return in;
}

void inputs_warn_of_pending_edits(const struct inputs *set, const char *output)
{
	struct stat st;
	bool exists = stat(output, &st) == 0;

	for (const struct input_archive *in = set->latest; in; in = in->next)
		if (in->pending_edits && !(exists && same_file(&st, &in->st)))
			notify(&in->notifier, "%s", in->pending_edits);
}

int inputs_confirm(struct inputs *set, struct arfs_error *err)
{
	for (const struct input_archive *in = set->latest; in; in = in->next) {
		struct stat now;

		if (stat(in->path, &now) == 0 && same_version(&now, &in->st))
			continue;
		set->changed = in->path;
		return arfs_fail(err, ESTALE,
		                 "another program changed it while it was being read: try again");
	}
	return 0;
}

void inputs_close(struct inputs *set)
{
	while (set->latest) {
		struct input_archive *in = set->latest;

		set->latest = in->next;
		arfs_close(in->archive);
		free(in->pending_edits);
		free(in);
	}
}

int inputs_blame(struct arfs_error *err, const char *path)
{
	if (err->offset >= 0)
		error_prefix(err, "at byte %jd", (intmax_t)err->offset);
	err->offset = -1;
	error_prefix(err, "%s", path);
	return error_result(err);
}
