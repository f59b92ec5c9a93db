#include "core/ops/extract.h"

#include "core/base/io.h"
#include "core/engine/unpack.h"
#include "core/ops/edit/scratch.h"
#include "core/ops/inputs.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>

#define TREE "files"

static bool is_at_top(const struct original *file)
{
	return file->parent && !file->parent->parent;
}

static int check_names_free(const struct checkout *checkout, int directory, struct arfs_error *err)
{
	struct stat st;

	for (size_t i = 0; i < checkout->count; i++) {
		const struct original *file = checkout->files[i];

		if (is_at_top(file) &&
		    fstatat(directory, file->name, &st, AT_SYMLINK_NOFOLLOW) == 0)
			return arfs_fail(err, EEXIST,
			                 "it has %s already, which is not replaced: name a new or "
			                 "empty directory",
			                 file->name);
	}
	return 0;
}

/* A directory must be writable to get another parent. */
static int move_name(const struct original *file, int from, int to)
{
	const bool is_closed = S_ISDIR(file->given.mode) && !(file->given.mode & S_IWUSR);

	if (is_closed)
		(void)!fchmodat(from, file->name, S_IRWXU, 0);
	if (renameat(from, file->name, to, file->name) < 0)
		return -1;
	return is_closed ? fchmodat(to, file->name, file->given.mode & ALLPERMS, 0) : 0;
}

static int move_names(const struct checkout *checkout, int from, int to, struct arfs_error *err)
{
	for (size_t i = 0; i < checkout->count; i++)
		if (is_at_top(checkout->files[i]) && move_name(checkout->files[i], from, to) < 0)
			return arfs_fail_errno(err, "cannot create %s", checkout->files[i]->name);
	return 0;
}

/* `directory` is -1 if it does not exist yet. */
static int write_and_move(const struct extraction *job, struct checkout *checkout,
                          const struct scratch *scratch, int directory, const char **at_fault,
                          struct arfs_error *err)
{
	AUTO_CLOSE int tree = mkdirat(scratch->fd, TREE, ACCESSPERMS) < 0
	                              ? -1
	                              : openat(scratch->fd, TREE, O_RDONLY | O_CLOEXEC);

	if (tree < 0)
		return arfs_fail_errno(err, "cannot create it");
	if (checkout_write(checkout, tree, CHECKOUT_TO_KEEP, err) < 0 ||
	    checkout_proceed(checkout, 1, 1, err) < 0) {
		*at_fault = job->archive;
		return error_result(err);
	}
	if (directory >= 0)
		return check_names_free(checkout, directory, err) < 0
		               ? error_result(err)
		               : move_names(checkout, tree, directory, err);
	if (renameat(scratch->fd, TREE, AT_FDCWD, job->directory) < 0)
		return arfs_fail_errno(err, "cannot create it");
	return 0;
}

static int write_tree(const struct extraction *job, struct checkout *checkout,
                      const char **at_fault, struct arfs_error *err)
{
	AUTO_CLOSE int directory = open(job->directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
	struct scratch scratch;

	*at_fault = job->directory;
	if (directory < 0 && errno != ENOENT)
		return arfs_fail_errno(err, "cannot extract into it");
	if (directory >= 0 && check_names_free(checkout, directory, err) < 0)
		return error_result(err);
	AUTO_FREE char *copy = xstrdup(job->directory);

	job->on_writing();
	if (scratch_make_in(&scratch, directory >= 0 ? copy : dirname(copy), SCRATCH_DISPOSABLE,
	                    err) < 0) {
		errno = err->code;
		return arfs_fail_errno(err, "cannot extract into it");
	}
	const int rc = write_and_move(job, checkout, &scratch, directory, at_fault, err);

	scratch_remove(&scratch);
	return rc;
}

static void warn_of_what_is_left_out(const struct checkout *checkout, const struct notifier *user)
{
	const struct arfs *archive = vfs_archive(checkout->vfs);

	for (size_t i = 0; i < checkout->count; i++)
		if (is_device(checkout->files[i]->shown.mode))
			notify(user, "%s is left out: it is a device", checkout->files[i]->path);
	for (enum pkg_part part = 0; arfs_is_unpacked(archive) && part < PKG_PARTS; part++) {
		const struct pkg_listing *listing = &arfs_part_tree(archive, part)->stored;

		for (size_t i = 0; i < listing->count; i++)
			if (listing->entries[i]->why_hidden)
				notify(user, "%s/%s is left out: %s", package_part_name(part),
				       listing->entries[i]->path, listing->entries[i]->why_hidden);
	}
}

int extract_archive(const struct extraction *job, const char **at_fault, struct arfs_error *err)
{
	struct checkout checkout;
	struct original *top;
	struct arfs *archive;

	*at_fault = job->archive;
	if (arfs_open(&archive, job->archive, &job->options, err) < 0)
		return error_result(err);
	inputs_warn_if_edited(archive);
	int rc = checkout_open(&checkout, archive, job->flat, err);

	if (rc == 0)
		rc = checkout_add(&checkout, ".", &top, err);
	if (rc == 0)
		rc = write_tree(job, &checkout, at_fault, err);
	if (rc == 0)
		warn_of_what_is_left_out(&checkout, &job->options.notifier);
	checkout_free(&checkout);
	return rc;
}
