/* append.c: making the journal's files, and adding records to its log. */
#include "core/journal/private.h"

#include "core/base/io.h"

#include <assert.h>
#include <fcntl.h>

enum {
	RESERVE = 32 * 1024 /* kept allocated past the end, so that `rm` works on a full disk */
};

static void queue_record(struct journal *j, const struct buf *payload)
{
	j->checksum = log_encode_record(&j->backlog, payload, j->checksum);
}

static void queue_origin(struct journal *j)
{
	AUTO_BUF struct buf record = { 0 };
	const struct origin origin = sidecar_origin(j->sidecar);

	buf_add_le(&record, RECORD_ORIGIN, 1);
	origin_encode(&record, &origin);
	queue_record(j, &record);
	j->origin_due = false;
}

static int make_files(struct journal *j, struct arfs_error *err)
{
	if (!sidecar_is_in_place(j->sidecar))
		sidecar_leave(j->sidecar);
	int rc = sidecar_stamp(j->sidecar, err);

	if (rc < 0)
		return rc;
	AUTO_CLOSE int data = sidecar_create_file(j->sidecar, SIDECAR_DATA, err);

	if (data < 0)
		return data;
	/* Last, because a directory without it is only debris. */
	int log = sidecar_create_file(j->sidecar, SIDECAR_LOG, err);

	if (log < 0)
		return log;
	j->log = log;
	j->datafile = datafile_new(take_fd(&data), 0);
	j->origin_due = true;
	return 0;
}

static int prepare_log(struct journal *j, struct arfs_error *err)
{
	if (j->log < 0) {
		int rc = make_files(j, err);

		if (rc < 0)
			return rc;
	}
	if (j->origin_due && j->sidecar->fd >= 0)
		queue_origin(j);
	return 0;
}

/* Where fallocate() is not supported, it is not worth another try at each record. */
static void reserve_room(struct journal *j)
{
	if (j->end + RESERVE / 2 <= j->reserved_end)
		return;
	if (fallocate(j->log, FALLOC_FL_KEEP_SIZE, (off_t)j->end, RESERVE) == 0 || errno != ENOSPC)
		j->reserved_end = j->end + RESERVE;
}

int journal_flush(struct journal *j, struct arfs_error *err)
{
	assert(j->state != JOURNAL_IDLE); /* J8 */
	int rc = prepare_log(j, err);

	if (rc < 0 || !j->backlog.size)
		return rc;
	/* What a failed write leaves has no valid checksum, and the next write covers it. */
	if (io_write(j->log, j->backlog.data, j->backlog.size, j->end) < 0)
		return arfs_fail_errno(err, "cannot write to the journal");
	j->end += j->backlog.size;
	buf_truncate(&j->backlog, 0);
	j->waiting = false;
	reserve_room(j);
	return 0;
}

int journal_append(struct journal *j, const struct buf *payload, enum when_full full,
                   struct arfs_error *err)
{
	assert(j->state == JOURNAL_ACTIVE || payload->data[0] != RECORD_EDIT); /* J8 */
	if (payload->size > UINT32_MAX)
		return arfs_fail(err, EFBIG, "the edit is too large for one journal record");
	int rc = prepare_log(j, err);
	const uint64_t checksum_before = j->checksum;
	const size_t size_before = j->backlog.size;

	queue_record(j, payload);
	if (rc == 0)
		rc = journal_flush(j, err);
	if (rc == 0)
		return 0;
	if (full == FULL_WAITS && (rc == -ENOSPC || rc == -EDQUOT)) {
		j->waiting = true;
		return 0;
	}
	buf_truncate(&j->backlog, size_before);
	j->checksum = checksum_before;
	return rc;
}

bool journal_has_waiting(const struct journal *j)
{
	return j->waiting;
}

void journal_note_new_archive(struct journal *j)
{
	j->origin_due = true;
}
