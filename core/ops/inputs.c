#include "core/ops/inputs.h"

#include "core/base/stat.h"
#include "core/disk/lock.h"

#include <stdlib.h>
#include <unistd.h>

struct input_archive {
	const char *path;
	struct arfs *archive;
	struct input_archive *next;
};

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

	*input = (struct input_archive){ path, *out, set->first };
	set->first = input;
	return 0;
}

const struct arfs *inputs_find(const struct inputs *set, const struct stat *file)
{
	for (const struct input_archive *in = set->first; in; in = in->next)
		if (same_file(file, arfs_stat(in->archive)))
			return in->archive;
	return NULL;
}

static void warn_of_pending_edits(const struct arfs *a)
{
	if (arfs_has_waiting_journal(a)) {
		notify(arfs_notifier(a),
		       "the edits in its journal are left out; see `arfs recover`");
		return;
	}
	/* Without a sidecar directory there are no edits, and the mount table need not be read. */
	if (faccessat(arfs_directory(a), arfs_sidecar_name(a), F_OK, 0) < 0)
		return;
	AUTO_FREE char *point = lock_find_mount(arfs_path(a));

	if (point)
		notify(arfs_notifier(a), "the edits pending on %s are left out; see `arfs commit`",
		       point);
}

void inputs_warn_of_pending_edits(const struct inputs *set, const char *output)
{
	struct stat st;
	bool exists = stat(output, &st) == 0;

	for (const struct input_archive *in = set->first; in; in = in->next)
		if (!exists || !same_file(&st, arfs_stat(in->archive)))
			warn_of_pending_edits(in->archive);
}

int inputs_confirm(struct inputs *set, struct arfs_error *err)
{
	for (const struct input_archive *in = set->first; in; in = in->next) {
		if (!arfs_is_modified_externally(in->archive))
			continue;
		set->changed = in->path;
		return arfs_fail(err, ESTALE,
		                 "another program changed it while it was being read: try again");
	}
	return 0;
}

void inputs_close(struct inputs *set)
{
	while (set->first) {
		struct input_archive *in = set->first;

		set->first = in->next;
		arfs_close(in->archive);
		free(in);
	}
}
