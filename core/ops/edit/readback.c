#include "core/ops/edit/private.h"

#include "core/engine/unpack.h"
#include "core/package/pending.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static void note_edit(void *is_edited, const struct pkg_pending_edit *edit)
{
	(void)edit;
	*(bool *)is_edited = true;
}

/* Unlike arfs_is_edited(), this does not count a package's file that came and went. */
static bool is_edited(const struct vfs *vfs)
{
	const struct arfs *archive = vfs_archive(vfs);
	bool edited = list_is_edited(arfs_list(archive));

	for (enum pkg_part part = 0; arfs_is_unpacked(archive) && part < PKG_PARTS; part++)
		if (arfs_part_tree(archive, part))
			pkg_visit_pending(arfs_part_tree(archive, part), note_edit, &edited);
	return edited;
}

/* X3.  The command could not see such a file, so `>>` or `mv -n` would lose it unasked. */
static int refuse_unseen(const struct reading *reading, struct arfs_error *err)
{
	for (size_t i = 1; i < reading->count; i++) {
		const struct found *file = reading->files[i];
		struct inode *inode;

		if (S_ISDIR(file->status.mode) ||
		    checkout_find(reading->job->checkout, file->path) ||
		    dir_walk(reading->vfs, file->path, &inode, err) < 0 ||
		    !attr_allows(inode, W_OK))
			continue;
		const mode_t mode = reading_status(reading, inode).mode;

		if (S_ISDIR(mode) || (S_ISREG(mode) && S_ISREG(file->status.mode) &&
		                      survey_equals_inode(reading, file, inode)))
			continue;
		return arfs_fail(
		        err, EEXIST,
		        "%s: the archive has that file already, and the command was not given "
		        "it: name it as a PATH too",
		        file->path);
	}
	return 0;
}

static int read_back(struct reading *reading, bool *is_changed, struct arfs_error *err)
{
	const struct readback *job = reading->job;
	const struct notifier *user = arfs_notifier(vfs_archive(reading->vfs));

	if (survey_directory(reading, err) < 0 || refuse_unseen(reading, err) < 0)
		return error_result(err);
	replay_steps(reading);
	if (store_directory(reading, err) < 0)
		return error_result(err);
	for (size_t i = 0; i < job->owner_count; i++)
		if (attributes_give_owner(reading, &job->owners[i], err) < 0)
			return error_result(err);
	*is_changed = is_edited(reading->vfs);
	for (size_t i = 1; i < reading->count; i++)
		if (attributes_store_time(reading, reading->files[i], err) < 0)
			return error_result(err);
	if (!*is_changed && is_edited(reading->vfs))
		notify(user, "the command changed nothing but times, so none is stored");
	if (*is_changed && job->steps->gap)
		notify(user,
		       "%s to follow the command's steps: new members go in order of name, and a "
		       "file "
		       "that was both renamed and changed counts as new",
		       job->steps->gap);
	return 0;
}

int readback_run(const struct readback *job, bool *is_changed, struct arfs_error *err)
{
	struct reading reading = { .job = job,
		                   .vfs = job->checkout->vfs,
		                   .caller = { getpid(), umask(ACCESSPERMS) },
		                   .user = geteuid(),
		                   .group = getegid() };

	umask(reading.caller.umask);
	clock_gettime(CLOCK_REALTIME, &reading.ended);
	const int rc = read_back(&reading, is_changed, err);

	free(reading.files);
	free(reading.made);
	table_free(&reading.by_path);
	table_free(&reading.by_original);
	table_free(&reading.originals);
	table_free(&reading.histories);
	table_free(&reading.vacated);
	arena_free(&reading.arena);
	return rc;
}
