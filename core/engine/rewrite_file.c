/* rewrite_file.c: the steps of rewrite.h that make the file. */
#include "core/engine/rewrite.h"

#include "core/base/io.h"
#include "core/disk/replace.h"
#include "core/engine/notices.h"
#include "core/engine/private.h"

#include <fcntl.h>
#include <unistd.h>

/* A command's file has no name while it is written, so that no death can leave it behind. */
static int create_file(struct rewrite *next, struct arfs_error *err)
{
	struct arfs *a = next->archive;
	const mode_t mode = a->arfile.unborn ? 0666 : 0600;
	int fd = a->options.access == ACCESS_WRITE ? arfile_open_nameless(&a->arfile, mode) : -1;

	next->is_nameless = fd >= 0;
	if (fd < 0)
		fd = sidecar_create_with_mode(&a->sidecar, SIDECAR_NEW, mode, err);
	if (fd < 0)
		return fd;
	next->file = source_from_fd(fd);
	/* The lease that a mount takes at its next edit needs every writing descriptor closed. */
	next->arfile_fd = a->options.mounted
	                          ? openat(a->sidecar.fd, SIDECAR_NEW, O_RDONLY | O_CLOEXEC)
	                          : fcntl(fd, F_DUPFD_CLOEXEC, 0);
	return next->arfile_fd < 0 ? arfs_fail_errno(err, "cannot open the new archive") : 0;
}

static int write_compressed(struct rewrite *next, const struct write_options *how,
                            struct arfs_error *err)
{
	int fd = io_scratch(next->archive->arfile.directory);

	if (fd < 0)
		return arfs_fail_errno(err, "cannot create a scratch file");
	next->plain = source_from_fd(fd);
	int rc = plan_write(&next->plan, fd, how, err);

	if (rc < 0)
		return rc;
	return container_compress(list_container(next->archive->list),
	                          (struct extent){ next->plain, 0, next->plan.size },
	                          next->file->fd, &how->progress, err);
}

/* Classic BSD linkers reject an archive that is newer than its index says. */
static int limit_mtime(const struct rewrite *next)
{
	const struct arfs *a = next->archive;
	uint64_t limit = UINT64_MAX;
	struct stat st;

	for (size_t i = 0; i < list_slice_count(a->list); i++) {
		uint64_t latest =
		        library_mtime_limit(list_slice(a->list, i)->library, &next->requests[i]);

		limit = latest ? min_u64(limit, latest) : limit;
	}
	if (fstat(next->file->fd, &st) < 0 || (uint64_t)st.st_mtim.tv_sec <= limit)
		return 0;
	return futimens(next->file->fd, (struct timespec[]){ { .tv_nsec = UTIME_OMIT },
	                                                     { .tv_sec = (time_t)limit } });
}

static bool backup_is_due(const struct rewrite *next)
{
	const struct arfs *a = next->archive;

	return a->options.backup && !a->backed_up && !a->arfile.created && !next->conflict;
}

/* Will the old file go, with nothing but the copy having read it?  A hash or a backup reads it
 * again, and so do the users of a mount whose commit is only being prepared. */
static bool is_last_reading(const struct rewrite *next)
{
	const struct arfs *a = next->archive;

	return a->arfile.st.st_nlink == 1 && !guard_baseline(a->guard)->hashed &&
	       !backup_is_due(next) && !next->is_ahead && !a->options.start_from;
}

static int write_bytes(struct rewrite *next, struct arfs_error *err)
{
	const struct container *container = list_container(next->archive->list);
	struct write_options how = {
		.will_sync = !(next->flags & COMMIT_NO_SYNC) && !container->compressed,
		.progress = next->archive->options.progress,
		.superseded = is_last_reading(next) ? container->file : NULL,
	};

	/* A thin archive's files have changed by now, so its index must follow. */
	if (next->archive->thin)
		how.progress.cancelled = NULL;
	if (container->compressed)
		return write_compressed(next, &how, err);
	next->plain = source_ref(next->file);
	return plan_write(&next->plan, next->file->fd, &how, err);
}

static int copy_metadata(struct rewrite *next, struct arfs_error *err)
{
	const struct arfs *a = next->archive;
	struct stat old;

	if (a->arfile.fd < 0)
		return 0;
	if (fstat(a->arfile.fd, &old) == 0)
		next->archive_ctime = old.st_ctim;
	return replace_copy_metadata(&a->options.notifier, a->arfile.fd, next->file->fd, err);
}

static enum baseline_purpose purpose_of(const struct rewrite *next)
{
	const struct arfs_options *options = &next->archive->options;

	if (options->mounted)
		return BASELINE_FOR_MOUNT;
	return options->commits_again ? BASELINE_FOR_COMMAND : BASELINE_FOR_ONE_LOOK;
}

/* The journal knows a small file by a hash of every byte, and so it does a file that is made ahead,
 * which has no time yet. */
static bool is_known_by_hash(const struct rewrite *next, uint64_t size)
{
	return journal_is_active(next->archive->journal) &&
	       (next->is_ahead || size <= IDENTITY_SMALL_FILE);
}

/* Ends the writing: from here on the file is only read.  The disk is at work during the hash. */
static int seal(struct rewrite *next, struct arfs_error *err)
{
	AUTO_CLOSE int reader = fcntl(next->arfile_fd, F_DUPFD_CLOEXEC, 0);
	uint64_t hash = 0;

	if (reader < 0 || limit_mtime(next) < 0 || fstat(next->file->fd, &next->st) < 0)
		return arfs_fail_errno(err, "cannot finish the new archive");
	const struct extent all = { next->file, 0, (uint64_t)next->st.st_size };

	if (is_known_by_hash(next, all.size) && extent_hash(all, &hash, err) < 0)
		return error_result(err);
	if ((!(next->flags & COMMIT_NO_SYNC) && fsync(next->file->fd) < 0) ||
	    fstat(reader, &next->st) < 0)
		return arfs_fail_errno(err, "cannot sync the new archive");
	source_switch(next->file, take_fd(&reader));
	source_guard(next->file, &next->st);
	if (!is_known_by_hash(next, all.size))
		return baseline_take(&next->baseline, next->file, &next->st, purpose_of(next), err);
	baseline_take_hashed(&next->baseline, next->file->fd, hash, purpose_of(next));
	return 0;
}

static int back_up(struct rewrite *next, struct arfs_error *err)
{
	struct arfs *a = next->archive;

	/* The backup stays, even if the file that was made ahead does not. */
	if (next->is_ahead)
		notices_hold(&a->held_notices);
	int rc = replace_back_up(&a->sidecar, &a->options.notifier,
	                         source_extent(list_container(a->list)->file), err);

	a->backed_up = rc == 0;
	return rc;
}

static int note_in_journal(struct rewrite *next, struct arfs_error *err)
{
	struct identity identity = { .size = next->file->size, .hash = next->baseline.hash };

	if (!journal_is_active(next->archive->journal))
		return 0;
	if (!is_known_by_hash(next, identity.size) &&
	    identity_of(next->file, &next->st, &identity, err) < 0)
		return error_result(err);
	return txn_note_commit(next->archive, &identity, err);
}

int rewrite_write(struct rewrite *next, const struct commit_pause *pause, struct arfs_error *err)
{
	journal_reclaim(next->archive->journal, next->plan.size);
	commit_pause_begin(pause);
	int rc = create_file(next, err);

	if (rc == 0)
		rc = write_bytes(next, err);
	if (rc == 0)
		rc = copy_metadata(next, err);
	if (rc == 0)
		rc = seal(next, err);
	if (rc == 0 && backup_is_due(next))
		rc = back_up(next, err);
	if (rc == 0)
		rc = note_in_journal(next, err);
	commit_pause_end(pause);
	return rc;
}

int rewrite_set_time(struct rewrite *next, struct arfs_error *err)
{
	if (futimens(next->file->fd, NULL) < 0 || limit_mtime(next) < 0 ||
	    fstat(next->file->fd, &next->st) < 0)
		return arfs_fail_errno(err, "cannot set the time of the new archive");
	source_expect_mtime(next->file, next->st.st_mtim);
	return 0;
}
