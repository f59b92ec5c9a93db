/* journal.c: a journal's life: starting it, making it durable, and ending it. */
#include "core/journal/private.h"

#include "core/base/io.h"

#include <assert.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
	MUCH_GARBAGE = 256 * 1024 * 1024
};

static struct journal idle_journal(struct sidecar *sidecar)
{
	return (struct journal){ .sidecar = sidecar, .state = JOURNAL_IDLE, .log = -1 };
}

struct journal *journal_new(struct sidecar *sidecar)
{
	struct journal *j = xmalloc(sizeof *j);

	*j = idle_journal(sidecar);
	return j;
}

enum journal_state journal_state(const struct journal *j)
{
	return j->state;
}

bool journal_is_active(const struct journal *j)
{
	return j->state == JOURNAL_ACTIVE;
}

bool journal_is_obsolete(const struct journal *j)
{
	return j->state == JOURNAL_OBSOLETE;
}

struct datafile *journal_datafile(const struct journal *j)
{
	return j->datafile;
}

bool journal_has_files(const struct journal *j)
{
	return j->log >= 0;
}

uint64_t journal_log_size(const struct journal *j)
{
	return j->end;
}

void journal_begin(struct journal *j, const struct log_header *header)
{
	assert(j->state == JOURNAL_IDLE);
	j->state = JOURNAL_ACTIVE;
	j->header = *header;
	j->checksum = log_encode_header(&j->backlog, header);
}

int journal_resume(struct journal *j, const struct log_reader *log,
                   const struct log_summary *summary, struct arfs_error *err)
{
	assert(j->state == JOURNAL_IDLE);
	AUTO_CLOSE int data = sidecar_open_file(j->sidecar, SIDECAR_DATA, err);
	struct stat st;

	/* A power cut may keep one new name and lose the other. */
	if (data == -ENOENT)
		data = sidecar_create_file(j->sidecar, SIDECAR_DATA, err);
	if (data < 0)
		return data;
	if (fstat(data, &st) < 0)
		return arfs_fail_errno(err, "cannot open the journal");
	j->log = fcntl(log_fd(log), F_DUPFD_CLOEXEC, 0);
	if (j->log < 0)
		return arfs_fail_errno(err, "cannot open the journal");
	j->state = JOURNAL_ACTIVE;
	j->header = log->header;
	j->datafile = datafile_new(take_fd(&data), (uint64_t)st.st_size);
	j->end = log->start.offset;
	j->checksum = log->start.checksum;
	j->ever_synced = summary->synced_end != 0;
	/* One may have failed in the process that left it. */
	j->sync_failed = true;
	return 0;
}

int journal_resume_at(struct journal *j, struct log_position end, uint64_t log_size,
                      struct arfs_error *err)
{
	j->end = end.offset;
	j->checksum = end.checksum;
	if (j->end < log_size && ftruncate(j->log, (off_t)j->end) < 0)
		return arfs_fail_errno(err, "cannot write to the journal");
	return 0;
}

static int note_failed_sync(struct journal *j, struct arfs_error *err)
{
	j->sync_failed = true;
	return arfs_fail_errno(err, "cannot sync the journal");
}

/* What the records are no use without.  Whoever wrote the archive may not have synced it. */
static int sync_surroundings(struct journal *j, struct arfs_error *err)
{
	const struct arfile *archive = j->sidecar->arfile;

	if (j->has_snapshot) {
		AUTO_CLOSE int snapshot = sidecar_open_file(j->sidecar, SIDECAR_BASE, err);

		if (snapshot < 0 && snapshot != -ENOENT)
			return snapshot;
		if (snapshot >= 0 && fdatasync(snapshot) < 0)
			return note_failed_sync(j, err);
	}
	if (archive->fd >= 0 && fsync(archive->fd) < 0)
		return arfs_fail_errno(err, "cannot sync the archive");
	if (io_sync_directory(j->sidecar->fd) < 0)
		return note_failed_sync(j, err);
	if (io_sync_directory(archive->directory) < 0)
		return note_failed_sync(j, err);
	j->names_synced = true;
	return 0;
}

/* RECORD_SYNCED vouches for the data file's name as well as its bytes, so it comes last. */
static int sync_files(struct journal *j, struct arfs_error *err)
{
	AUTO_BUF struct buf record = { 0 };
	int rc = 0;

	assert(!j->sync_failed); /* J5 */
	if (fdatasync(datafile_fd(j->datafile)) < 0) {
		datafile_note_failed_sync(j->datafile);
		return note_failed_sync(j, err);
	}
	if (!j->names_synced)
		rc = sync_surroundings(j, err);
	if (rc < 0)
		return rc;
	buf_add_le(&record, RECORD_SYNCED, 1);
	rc = journal_append(j, &record, FULL_FAILS, err);
	if (rc < 0)
		return rc;
	if (fdatasync(j->log) < 0)
		return note_failed_sync(j, err);
	j->ever_synced = true;
	j->synced_end = j->end;
	return 0;
}

int journal_sync(struct journal *j, struct arfs_error *err)
{
	/* An obsolete log is still all that a power cut is sure to leave. */
	if (!journal_is_active(j) && !journal_has_files(j))
		return 0;
	int rc = journal_repair(j, err);

	if (rc == 0)
		rc = journal_flush(j, err);
	if (rc < 0 || j->synced_end == j->end)
		return rc;
	return sync_files(j, err);
}

int journal_note_snapshot(struct journal *j, uint64_t hash, struct arfs_error *err)
{
	AUTO_BUF struct buf record = { 0 };

	buf_add_le(&record, RECORD_SNAPSHOT, 1);
	buf_add_le(&record, hash, 8);
	int rc = journal_append(j, &record, FULL_WAITS, err);

	if (rc < 0)
		return rc;
	j->has_snapshot = true;
	j->names_synced = false;
	if (!j->ever_synced)
		return 0;
	return journal_sync(j, err);
}

void journal_use_snapshot(struct journal *j)
{
	j->has_snapshot = true;
}

static int remove_successor(struct journal *j, struct arfs_error *err)
{
	if (j->sidecar->fd < 0)
		return 0;
	if (unlinkat(j->sidecar->fd, SIDECAR_NEXT, 0) < 0)
		return errno == ENOENT ? 0 : arfs_fail_errno(err, "cannot write to the journal");
	j->names_synced = false;
	return 0;
}

static struct log_position encode_successor(struct buf *out, const struct journal *j,
                                            const struct log_header *header, const struct buf *edit)
{
	struct origin origin = sidecar_origin(j->sidecar);
	AUTO_BUF struct buf record = { 0 };
	uint64_t checksum = log_encode_header(out, header);

	origin.archive = birthmark_of(j->sidecar->fd, SIDECAR_NEW);
	buf_add_le(&record, RECORD_ORIGIN, 1);
	origin_encode(&record, &origin);
	checksum = log_encode_record(out, &record, checksum);
	checksum = log_encode_record(out, edit, checksum);
	buf_truncate(&record, 0);
	buf_add_le(&record, RECORD_SYNCED, 1);
	checksum = log_encode_record(out, &record, checksum);
	return (struct log_position){ out->size, checksum };
}

int journal_write_successor(struct journal *j, const struct log_header *header,
                            const struct buf *edit, struct arfs_error *err)
{
	AUTO_BUF struct buf bytes = { 0 };

	j->successor = (struct successor){ 0 };
	if (!header)
		return remove_successor(j, err);
	if (journal_sync(j, err) < 0)
		return error_result(err);
	const struct log_position end = encode_successor(&bytes, j, header, edit);
	AUTO_CLOSE int fd = sidecar_create_file(j->sidecar, SIDECAR_NEXT, err);

	j->names_synced = false;
	if (fd < 0)
		return fd;
	if (io_write(fd, bytes.data, bytes.size, 0) < 0 || fdatasync(fd) < 0)
		return arfs_fail_errno(err, "cannot write to the journal");
	j->successor = (struct successor){ *header, end };
	return 0;
}

bool journal_has_successor(const struct journal *j)
{
	return j->successor.end.offset != 0;
}

int journal_succeed(struct journal *j, struct arfs_error *err)
{
	static const char *const spent[] = { SIDECAR_BASE, SIDECAR_NEW, SIDECAR_SIDE };
	const int directory = j->sidecar->fd;
	AUTO_CLOSE int log = sidecar_open_file(j->sidecar, SIDECAR_NEXT, err);

	if (log < 0)
		return log;
	if (renameat(directory, SIDECAR_NEXT, directory, SIDECAR_LOG) < 0)
		return arfs_fail_errno(err, "cannot renew the journal");
	/* Should the old log come back, its successor does too. */
	for (size_t i = 0; i < COUNT_OF(spent); i++)
		unlinkat(directory, spent[i], 0);
	if (!journal_has_successor(j))
		return 0;
	close_fd(&j->log);
	buf_free(&j->backlog);
	*j = (struct journal){ .sidecar = j->sidecar,
		               .state = JOURNAL_ACTIVE,
		               .header = j->successor.header,
		               .log = take_fd(&log),
		               .datafile = j->datafile,
		               .end = j->successor.end.offset,
		               .checksum = j->successor.end.checksum,
		               .origin_due = true,
		               .ever_synced = true };
	return 0;
}

/* The new file holds the data, so the data file needs no sync. */
int journal_note_commit(struct journal *j, const struct identity *next, struct arfs_error *err)
{
	AUTO_BUF struct buf record = { 0 };

	/* A successor that was made, removed or renamed must not be undone after this record. */
	if (j->ever_synced && !j->names_synced && io_sync_directory(j->sidecar->fd) < 0)
		return note_failed_sync(j, err);
	buf_add_le(&record, RECORD_COMMIT, 1);
	log_encode_identity(&record, next);
	int rc = journal_append(j, &record, FULL_FAILS, err);

	if (rc < 0)
		return rc;
	if (fdatasync(j->log) < 0)
		return note_failed_sync(j, err);
	return 0;
}

/* The margin has space given back long before the garbage could fill the disk. */
static bool is_worth_reclaiming(const struct journal *j, uint64_t needed)
{
	const uint64_t garbage = datafile_garbage(j->datafile);
	struct statvfs disk;

	if (!garbage || fstatvfs(j->log, &disk) < 0)
		return false;
	return garbage >= MUCH_GARBAGE ||
	       (uint64_t)disk.f_bavail * disk.f_frsize < needed + 8 * garbage;
}

void journal_reclaim(struct journal *j, uint64_t needed)
{
	struct arfs_error ignored;

	if (!journal_has_files(j) || !is_worth_reclaiming(j, needed))
		return;
	if (journal_sync(j, &ignored) == 0) /* P2 */
		datafile_reclaim(j->datafile);
}

void journal_set_obsolete(struct journal *j)
{
	j->state = JOURNAL_OBSOLETE;
}

static void make_idle(struct journal *j)
{
	close_fd(&j->log);
	datafile_close(j->datafile);
	buf_free(&j->backlog);
	*j = idle_journal(j->sidecar);
}

int journal_drop(struct journal *j, enum drop_mode mode, struct arfs_error *err)
{
	const int directory = j->sidecar->fd;

	j->successor = (struct successor){ 0 };
	if (directory >= 0 && unlinkat(directory, SIDECAR_LOG, 0) < 0 && errno != ENOENT)
		return arfs_fail_errno(err, "cannot remove the journal");
	if (directory >= 0 && mode == DROP_DURABLY && io_sync_directory(directory) < 0) {
		j->state = JOURNAL_OBSOLETE;
		return arfs_fail_errno(err, "cannot remove the journal");
	}
	make_idle(j);
	return 0;
}

void journal_clean_up(struct journal *j)
{
	/* A log that may come back after a power cut needs its data. */
	if (!journal_is_obsolete(j))
		sidecar_clean_up(j->sidecar);
}

void journal_close(struct journal *j)
{
	struct arfs_error ignored;

	if (!j)
		return;
	if (journal_is_active(j) && journal_has_waiting(j))
		(void)!journal_flush(j, &ignored);
	/* There was never room for its header. */
	if (journal_has_files(j) && !j->end)
		(void)!journal_drop(j, DROP_COMMITTED, &ignored);
	journal_clean_up(j);
	make_idle(j);
	free(j);
}
