/* repair.c: carrying on after a failed sync or the removal of the files (J5 and J7).
 *
 * The pages that a sync could not write count as clean, so they may be read back for a while and
 * then turn into whatever the disk holds.  Writing them again keeps them in memory until a sync has
 * succeeded, and only then does it mean anything to check them. */
#include "core/journal/private.h"

#include "core/base/io.h"
#include "core/journal/record.h"

#include <assert.h>
#include <unistd.h>

enum {
	STEP = 256 * 1024
};

/* Not io_copy(), which may share blocks instead of writing them.  Holes stay holes. */
static int copy_written(int from, int to)
{
	AUTO_FREE char *block = xmalloc(STEP);

	assert(from >= 0);
	for (off_t at = 0;;) {
		at = lseek(from, at, SEEK_DATA);
		if (at < 0)
			return errno == ENXIO ? 0 : -1;
		const off_t end = lseek(from, at, SEEK_HOLE);

		if (end < 0)
			return -1;
		const size_t size = min_u64((uint64_t)(end - at), STEP);

		if (io_read(from, block, size, (uint64_t)at) < 0 ||
		    io_write(to, block, size, (uint64_t)at) < 0)
			return -1;
		at += (off_t)size;
	}
}

static int write_again(int fd)
{
	return copy_written(fd, fd);
}

bool journal_is_lost(const struct journal *j)
{
	if (j->state != JOURNAL_ACTIVE || j->log < 0)
		return false;
	return !sidecar_is_in_place(j->sidecar) ||
	       !sidecar_has_file(j->sidecar, SIDECAR_LOG, j->log) ||
	       !sidecar_has_file(j->sidecar, SIDECAR_DATA, datafile_fd(j->datafile));
}

/* A file that has lost its last name cannot be given another.  Returns the copy's descriptor. */
static int put_back(struct sidecar *sidecar, const char *name, int from, struct arfs_error *err)
{
	AUTO_CLOSE int to = sidecar_create_file(sidecar, name, err);

	if (to < 0)
		return to;
	const off_t size = lseek(from, 0, SEEK_END);

	if (size >= 0 && ftruncate(to, size) == 0 && copy_written(from, to) == 0)
		return take_fd(&to);
	int rc = arfs_fail_errno(err, "cannot write the journal again");

	unlinkat(sidecar->fd, name, 0);
	return rc;
}

/* As `git stash -u` and `git stash pop` leave it: all that it holds, our open files hold too. */
static bool is_earlier_copy(const struct journal *j)
{
	struct arfs_error ignored;
	AUTO_CLOSE int fd = sidecar_open_file(j->sidecar, SIDECAR_LOG, &ignored);
	struct source found = { .fd = fd }, ours = { .fd = j->log };
	struct stat st;

	if (fd < 0 || fstat(fd, &st) < 0 || (uint64_t)st.st_size > j->end)
		return false;
	return extent_equal((struct extent){ &found, 0, (uint64_t)st.st_size },
	                    (struct extent){ &ours, 0, (uint64_t)st.st_size }, &ignored) == 1;
}

static int regain_directory(struct journal *j, struct arfs_error *err)
{
	if (sidecar_is_in_place(j->sidecar))
		return 0;
	sidecar_leave(j->sidecar);
	int rc = sidecar_open(j->sidecar, err);

	if (rc == 0 && j->sidecar->fd >= 0 && is_earlier_copy(j))
		return 0;
	return sidecar_renew(j->sidecar, err);
}

/* The log comes last, so that no replay finds it without its data. */
static int put_files_back(struct journal *j, struct arfs_error *err)
{
	if (!sidecar_has_file(j->sidecar, SIDECAR_DATA, datafile_fd(j->datafile))) {
		int data = put_back(j->sidecar, SIDECAR_DATA, datafile_fd(j->datafile), err);

		if (data < 0)
			return data;
		datafile_switch_file(j->datafile, data);
	}
	if (!sidecar_has_file(j->sidecar, SIDECAR_LOG, j->log)) {
		int log = put_back(j->sidecar, SIDECAR_LOG, j->log, err);

		if (log < 0)
			return log;
		close_fd(&j->log);
		j->log = log;
	}
	return 0;
}

int journal_restore(struct journal *j, struct arfs_error *err)
{
	if (!journal_is_lost(j))
		return 0;
	int rc = regain_directory(j, err);

	if (rc == 0)
		rc = sidecar_stamp(j->sidecar, err);
	if (rc < 0)
		return rc;
	j->origin_due = true;
	j->names_synced = false;
	j->synced_end = 0;
	j->reserved_end = 0;
	rc = put_files_back(j, err);
	if (rc < 0)
		return rc;
	return journal_flush(j, err);
}

/* This and the next two return an enum data_check, or an error.  Every record must be there, and
 * the data of those since the last sync.  Earlier data may have been punched out. */
static int check_records(const struct journal *j, struct log_reader *log,
                         const struct log_summary *summary, struct arfs_error *err)
{
	struct source data = { .fd = datafile_fd(j->datafile) };
	struct stat st;

	if (fstat(data.fd, &st) < 0)
		return arfs_fail_errno(err, "cannot read the journal");
	const struct extent datafile = { &data, 0, (uint64_t)st.st_size };

	while (log->next.offset < j->end) {
		struct log_record record;
		int rc = log_read(log, &record, err);

		if (rc < 0)
			return rc;
		if (rc == LOG_NOTHING)
			return DATA_DIFFERS;
		if (record.type != RECORD_EDIT || log->next.offset < summary->synced_end)
			continue;
		rc = record_check(datafile, record.fields, err);
		if (rc != DATA_INTACT)
			return rc;
	}
	return log->next.offset == j->end ? DATA_INTACT : DATA_DIFFERS;
}

static int check_snapshot(const struct journal *j, int fd, uint64_t expected,
                          struct arfs_error *err)
{
	struct source snapshot = { .fd = fd };
	uint64_t hash = 0;
	int rc = extent_hash((struct extent){ &snapshot, 0, j->header.archive.size }, &hash, err);

	if (rc < 0)
		return rc;
	return hash == expected ? DATA_INTACT : DATA_DIFFERS;
}

static int check_files(const struct journal *j, int snapshot, struct arfs_error *err)
{
	struct log_summary summary = { 0 };
	struct log_reader log;
	int rc = log_open(&log, j->sidecar, err);

	if (rc == LOG_NOTHING) {
		rc = DATA_DIFFERS;
	} else if (rc == LOG_FOUND) {
		rc = log_summarize(&log, &summary, err);
		if (rc == 0)
			rc = check_records(j, &log, &summary, err);
	}
	log_close(&log);
	if (rc != DATA_INTACT || snapshot < 0 || !summary.has_snapshot)
		return rc;
	return check_snapshot(j, snapshot, summary.snapshot_hash, err);
}

int journal_repair(struct journal *j, struct arfs_error *err)
{
	AUTO_CLOSE int snapshot = -1;
	int rc = journal_restore(j, err);

	if (rc < 0 || !j->sync_failed)
		return rc;
	if (j->has_snapshot)
		snapshot = sidecar_open_file(j->sidecar, SIDECAR_BASE, err);
	if (write_again(j->log) < 0 || write_again(datafile_fd(j->datafile)) < 0 ||
	    (snapshot >= 0 && write_again(snapshot) < 0))
		return arfs_fail_errno(err, "cannot write to the journal");
	rc = check_files(j, snapshot, err);
	if (rc < 0)
		return rc;
	if (rc == DATA_DIFFERS)
		return arfs_fail(err, EIO,
		                 "the disk has lost part of the journal: unmount, and run `arfs "
		                 "recover` to keep the edits before that part");
	j->sync_failed = false;
	return 0;
}
