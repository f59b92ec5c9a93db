#include "core/ops/recover.h"

#include "core/base/io.h"
#include "core/journal/journal.h"
#include "core/vfs/vfs.h"

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

int recover_commit(const char *path, const struct arfs_options *options, struct arfs_error *err)
{
	const int rc = vfs_recover(path, options, err);
	struct arfs_error ignored;
	struct arfs *a;

	/* That an archive cannot be written is no failure where there is nothing to write. */
	if (rc != -EROFS || arfs_open(&a, path, &(struct arfs_options){ 0 }, &ignored) < 0)
		return rc;
	const bool has_edits = arfs_has_waiting_journal(a);

	arfs_close(a);
	return has_edits ? rc : 0;
}

static bool is_from_newer_release(const struct sidecar *sidecar)
{
	struct log_reader reader;
	struct arfs_error ignored;
	int rc = log_open(&reader, sidecar, &ignored);

	log_close(&reader);
	return rc == -EPROTONOSUPPORT;
}

static void remove_files(int directory)
{
	int fd = openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);

	if (!listing) {
		close_fd(&fd);
		return;
	}
	for (const struct dirent *file; (file = readdir(listing));)
		unlinkat(directory, file->d_name, 0);
	closedir(listing);
}

static int drop(struct arfile *arfile, struct sidecar *sidecar, struct journal *j,
                struct arfs_error *err)
{
	struct stat st;
	int rc = sidecar_await(sidecar, err);

	if (rc < 0)
		return rc;
	/* The journal can go even if its archive has gone, or may no longer be written. */
	int locked = arfile_open_to_write(arfile, NULL, err);

	if (locked < 0 && locked != -ENOENT && locked != -EROFS)
		return locked;
	rc = sidecar_open(sidecar, err);
	if (rc < 0)
		return rc;
	if (sidecar->fd < 0)
		return locked == -ENOENT ? arfs_fail(err, ENOENT, "no such archive or journal") : 0;
	bool found = fstatat(sidecar->fd, SIDECAR_LOG, &st, AT_SYMLINK_NOFOLLOW) == 0;
	bool newer = is_from_newer_release(sidecar);

	rc = journal_drop(j, DROP_DURABLY, err);
	if (rc < 0)
		return rc;
	/* Its files may have names that this release does not know. */
	if (newer)
		remove_files(sidecar->fd);
	sidecar_clean_up(sidecar);
	return found;
}

int recover_discard(const char *path, struct arfs_error *err)
{
	struct sidecar sidecar;
	struct arfile arfile;
	int rc = arfile_locate(&arfile, path, err);

	if (rc == 0) {
		sidecar_init(&sidecar, &arfile, false);
		struct journal *journal = journal_new(&sidecar);

		rc = drop(&arfile, &sidecar, journal, err);
		journal_close(journal);
		sidecar_close(&sidecar);
	}
	arfile_close(&arfile);
	return rc;
}
