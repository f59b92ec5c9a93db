#include "core/ops/recover.h"

#include "core/base/io.h"
#include "core/engine/commit.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

int recover_commit(const char *path, const struct archive_options *options, struct arfs_error *err)
{
	struct archive_options how = { .access = ACCESS_JOURNALED,
		                       .notifier = options->notifier,
		                       .progress = options->progress };
	struct archive *a = NULL;
	int rc = archive_open(&a, path, &how, err);

	/* That an archive cannot be written is no failure where there is nothing to write. */
	if (rc == -EROFS) {
		struct arfs_error ignored;

		how.access = ACCESS_READ;
		if (archive_open(&a, path, &how, &ignored) == 0 && !a->journal_waiting)
			rc = 0;
	}
	bool has_edits = rc == 0 && a->journal.begun;

	if (has_edits)
		rc = archive_commit(a, 0, NULL, err);
	archive_close(a);
	return rc < 0 ? rc : has_edits;
}

static bool is_from_newer_release(struct journal *j)
{
	struct journal_reader reader;
	struct arfs_error ignored;
	int rc = journal_open(j, &reader, &ignored);

	journal_reader_close(&reader);
	return rc == -EPROTONOSUPPORT;
}

static void remove_files(int folder)
{
	int fd = openat(folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);

	if (!listing) {
		close_fd(&fd);
		return;
	}
	for (const struct dirent *file; (file = readdir(listing));)
		unlinkat(folder, file->d_name, 0);
	closedir(listing);
}

static int drop(struct site *site, struct journal *j, struct arfs_error *err)
{
	struct workspace *w = &j->workspace;
	struct stat st;
	int rc = workspace_await(w, err);

	if (rc < 0)
		return rc;
	/* The journal can go even if its archive has gone, or may no longer be written. */
	int locked = site_open_to_write(site, NULL, err);

	if (locked < 0 && locked != -ENOENT && locked != -EROFS)
		return locked;
	if ((rc = workspace_open(w, err)) < 0)
		return rc;
	if (w->fd < 0)
		return locked == -ENOENT ? arfs_fail(err, ENOENT, "no such archive or journal") : 0;
	bool found = fstatat(w->fd, WORKSPACE_LOG, &st, AT_SYMLINK_NOFOLLOW) == 0;
	bool newer = is_from_newer_release(j);

	if ((rc = journal_drop(j, true, err)) < 0)
		return rc;
	/* Its files may have names that this release does not know. */
	if (newer)
		remove_files(w->fd);
	workspace_tidy(w);
	return found;
}

int recover_discard(const char *path, struct arfs_error *err)
{
	struct journal journal;
	struct site site;
	int rc = site_locate(&site, path, err);

	if (rc == 0) {
		journal_init(&journal, &site, false);
		rc = drop(&site, &journal, err);
		journal_close(&journal);
	}
	site_close(&site);
	return rc;
}
