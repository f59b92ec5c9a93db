#include "core/journal/journal.h"

#include "core/base/hash.h"
#include "core/base/io.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define MAGIC "arfsjrnl"
#define END_MARK "end\n"

enum {
	MAGIC_SIZE = 8,
	END_MARK_SIZE = 4,
	DIALECT_SIZE = 16,
	CHECKED_SIZE = JOURNAL_HEADER_SIZE - 8 - END_MARK_SIZE,
	RESERVE = 32 * 1024, /* kept allocated past the end, so that `rm` works on a full disk */
	MUCH_GARBAGE = 256 * 1024 * 1024,
};

bool journal_version_has(enum journal_version version, enum record_type type)
{
	switch (type) {
	case RECORD_EDIT:
	case RECORD_SYNCED:
	case RECORD_COMMITTING:
	case RECORD_SAVED:
		return true;
	case RECORD_ORIGIN:
		return version >= JOURNAL_WITH_ORIGIN;
	}
	return false;
}

void journal_init(struct journal *j, const struct arfile *arfile, bool mounted)
{
	*j = (struct journal){ .log = -1 };
	sidecar_init(&j->sidecar, arfile, mounted);
}

static void add_identity(struct buf *out, const struct identity *id)
{
	buf_add_le(out, id->size, 8);
	buf_add_le(out, id->hash, 8);
	buf_add_le(out, (uint64_t)id->mtime.tv_sec, 8);
	buf_add_le(out, (uint64_t)id->mtime.tv_nsec, 8);
}

struct identity journal_take_identity(struct cursor *c)
{
	struct identity id;

	id.size = cursor_le(c, 8);
	id.hash = cursor_le(c, 8);
	id.mtime.tv_sec = (time_t)cursor_le(c, 8);
	id.mtime.tv_nsec = (long)cursor_le(c, 8);
	return id;
}

void journal_begin(struct journal *j, const struct journal_header *header, uint32_t first_id)
{
	struct buf *out = &j->backlog;

	j->header = *header;
	j->header.version = JOURNAL_VERSION;
	j->begun = true;
	j->next_id = first_id;
	buf_add(out, MAGIC, MAGIC_SIZE);
	buf_add_le(out, JOURNAL_VERSION, 4);
	add_identity(out, &header->archive);
	buf_add(out, header->dialect, DIALECT_SIZE);
	buf_add_le(out, header->index, 1);
	buf_add_le(out, header->deterministic, 1);
	buf_add_le(out, header->compress, 1);
	buf_add_le(out, header->backup, 1);
	buf_fill(out, 0, CHECKED_SIZE - out->size);
	j->checksum = hash_bytes(out->data, CHECKED_SIZE, 0);
	buf_add_le(out, j->checksum, 8);
	buf_add(out, END_MARK, END_MARK_SIZE);
}

static void queue_record(struct journal *j, const struct buf *payload)
{
	j->checksum = hash_bytes(payload->data, payload->size, j->checksum);
	buf_add_le(&j->backlog, payload->size, 4);
	buf_add_le(&j->backlog, j->checksum, 8);
	buf_add(&j->backlog, payload->data, payload->size);
}

static void queue_origin(struct journal *j)
{
	AUTO_BUF struct buf record = { 0 };
	const struct origin origin = sidecar_origin(&j->sidecar);

	buf_add_le(&record, RECORD_ORIGIN, 1);
	origin_encode(&record, &origin);
	if (journal_version_has(j->header.version, RECORD_ORIGIN))
		queue_record(j, &record);
	j->origin_due = false;
}

static int make_files(struct journal *j, struct arfs_error *err)
{
	if (!sidecar_is_in_place(&j->sidecar))
		sidecar_leave(&j->sidecar);
	int rc = sidecar_stamp(&j->sidecar, err);

	if (rc < 0)
		return rc;
	AUTO_CLOSE int data = sidecar_create_file(&j->sidecar, SIDECAR_DATA, err);
	int log = data < 0 ? data : sidecar_create_file(&j->sidecar, SIDECAR_LOG, err);

	if (log < 0)
		return log;
	j->log = log;
	j->datafile = datafile_new(take_fd(&data), 0);
	j->origin_due = true;
	return 0;
}

static int prepare_log(struct journal *j, struct arfs_error *err)
{
	int rc = j->log < 0 ? make_files(j, err) : 0;

	if (rc == 0 && j->origin_due && j->sidecar.fd >= 0)
		queue_origin(j);
	return rc;
}

int journal_flush(struct journal *j, struct arfs_error *err)
{
	int rc = prepare_log(j, err);

	if (rc < 0 || !j->backlog.size)
		return rc;
	/* What a failed write leaves has no valid checksum, and the next write covers it. */
	if (io_write(j->log, j->backlog.data, j->backlog.size, j->end) < 0)
		return arfs_fail_errno(err, "cannot write to the journal");
	j->end += j->backlog.size;
	buf_truncate(&j->backlog, 0);
	j->waiting = false;
	if (j->end + RESERVE / 2 > j->reserved_end &&
	    (fallocate(j->log, FALLOC_FL_KEEP_SIZE, (off_t)j->end, RESERVE) == 0 ||
	     errno != ENOSPC))
		j->reserved_end = j->end + RESERVE;
	return 0;
}

int journal_append(struct journal *j, const struct buf *payload, bool can_wait,
                   struct arfs_error *err)
{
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
	if (can_wait && (rc == -ENOSPC || rc == -EDQUOT)) {
		j->waiting = true;
		return 1;
	}
	buf_truncate(&j->backlog, size_before);
	j->checksum = checksum_before;
	return rc;
}

bool journal_has_waiting(const struct journal *j)
{
	return j->waiting;
}

static int note_failure(struct journal *j, struct arfs_error *err)
{
	j->sync_failed = true;
	return arfs_fail_errno(err, "cannot sync the journal");
}

/* What the records are no use without.  Whoever wrote the archive may not have synced it. */
static int sync_surroundings(struct journal *j, struct arfs_error *err)
{
	const struct sidecar *w = &j->sidecar;
	AUTO_CLOSE int copy = j->has_copy ? sidecar_open_file(w, SIDECAR_BASE, err) : -1;

	if (j->has_copy && copy < 0 && copy != -ENOENT)
		return copy;
	if (copy >= 0 && fdatasync(copy) < 0)
		return note_failure(j, err);
	if (w->arfile->fd >= 0 && fsync(w->arfile->fd) < 0)
		return arfs_fail_errno(err, "cannot sync the archive");
	if (io_sync_directory(w->fd) < 0)
		return note_failure(j, err);
	if (io_sync_directory(w->arfile->directory) < 0)
		return note_failure(j, err);
	j->names_synced = true;
	return 0;
}

int journal_sync(struct journal *j, struct arfs_error *err)
{
	AUTO_BUF struct buf mark = { 0 };
	int rc;

	if (!j->begun)
		return 0;
	if ((rc = journal_repair(j, err)) < 0 || (rc = journal_flush(j, err)) < 0 ||
	    j->synced_end == j->end)
		return rc;
	if (fdatasync(datafile_fd(j->datafile)) < 0) {
		datafile_note_failed_sync(j->datafile);
		return note_failure(j, err);
	}
	/* Before the mark, which vouches for the data file's name as well as its bytes. */
	if (!j->names_synced && (rc = sync_surroundings(j, err)) < 0)
		return rc;
	buf_add_le(&mark, RECORD_SYNCED, 1);
	if ((rc = journal_append(j, &mark, false, err)) < 0)
		return rc;
	if (fdatasync(j->log) < 0)
		return note_failure(j, err);
	j->promised = true;
	j->synced_end = j->end;
	return 0;
}

int journal_note_copy(struct journal *j, uint64_t hash, struct arfs_error *err)
{
	AUTO_BUF struct buf record = { 0 };

	buf_add_le(&record, RECORD_SAVED, 1);
	buf_add_le(&record, hash, 8);
	int rc = journal_append(j, &record, true, err);

	if (rc < 0)
		return rc;
	j->has_copy = true;
	j->names_synced = false;
	return j->promised ? journal_sync(j, err) : 0;
}

void journal_reclaim(struct journal *j, uint64_t needed)
{
	uint64_t garbage = j->datafile ? datafile_garbage(j->datafile) : 0;
	struct arfs_error ignored;
	struct statvfs disk;

	if (!garbage || fstatvfs(j->log, &disk) < 0)
		return;
	bool scarce = (uint64_t)disk.f_bavail * disk.f_frsize < needed + 8 * garbage;

	if ((scarce || garbage >= MUCH_GARBAGE) && journal_sync(j, &ignored) == 0)
		datafile_reclaim(j->datafile);
}

int journal_announce(struct journal *j, const struct identity *next, struct arfs_error *err)
{
	AUTO_BUF struct buf record = { 0 };

	buf_add_le(&record, RECORD_COMMITTING, 1);
	add_identity(&record, next);
	int rc = journal_append(j, &record, false, err);

	if (rc < 0)
		return rc;
	return fdatasync(j->log) < 0 ? note_failure(j, err) : 0;
}

static void forget(struct journal *j)
{
	close_fd(&j->log);
	datafile_unref(j->datafile);
	buf_free(&j->backlog);
	*j = (struct journal){ .sidecar = j->sidecar, .conflict = j->conflict, .log = -1 };
}

int journal_drop(struct journal *j, bool for_good, struct arfs_error *err)
{
	int directory = j->sidecar.fd;

	if (directory >= 0 && unlinkat(directory, SIDECAR_LOG, 0) < 0 && errno != ENOENT)
		return arfs_fail_errno(err, "cannot remove the journal");
	if (directory >= 0 && for_good && io_sync_directory(directory) < 0) {
		j->superseded = true;
		return arfs_fail_errno(err, "cannot remove the journal");
	}
	forget(j);
	return 0;
}

void journal_clean_up(struct journal *j)
{
	/* A log that may come back after a power cut needs its data. */
	if (!j->superseded)
		sidecar_clean_up(&j->sidecar);
}

void journal_close(struct journal *j)
{
	struct arfs_error ignored;

	if (!j->sidecar.name)
		return;
	if (!j->superseded && journal_has_waiting(j))
		(void)!journal_flush(j, &ignored);
	/* There was never room for its header. */
	if (j->log >= 0 && !j->end)
		(void)!journal_drop(j, false, &ignored);
	journal_clean_up(j);
	forget(j);
	free(j->conflict);
	sidecar_close(&j->sidecar);
}

/* A header whose write did not finish is the start of a real one, and then nothing or zeros. */
static bool is_torn(const uint8_t *header)
{
	size_t length = JOURNAL_HEADER_SIZE;

	while (length && !header[length - 1])
		length--;
	return length < JOURNAL_HEADER_SIZE &&
	       memcmp(header, MAGIC, min_u64(length, MAGIC_SIZE)) == 0;
}

static int parse_header(struct journal *j, const uint8_t *bytes, struct arfs_error *err)
{
	struct cursor c = cursor_over(bytes + MAGIC_SIZE, JOURNAL_HEADER_SIZE - MAGIC_SIZE, 0);
	bool has_magic = memcmp(bytes, MAGIC, MAGIC_SIZE) == 0;
	unsigned version = (unsigned)cursor_le(&c, 4);

	if (has_magic && version > JOURNAL_VERSION)
		return arfs_fail(err, EPROTONOSUPPORT,
		                 "the journal %s has version %u, from a newer arfs: run "
		                 "`arfs recover` of that release, or `arfs recover --discard`",
		                 j->sidecar.name, version);
	if (is_torn(bytes))
		return 0;
	j->header.version = version;
	j->header.archive = journal_take_identity(&c);
	for (size_t i = 0; i < DIALECT_SIZE; i++)
		j->header.dialect[i] = (char)cursor_le(&c, 1);
	j->header.index = (uint8_t)cursor_le(&c, 1);
	j->header.deterministic = (uint8_t)cursor_le(&c, 1);
	j->header.compress = (uint8_t)cursor_le(&c, 1);
	j->header.backup = (uint8_t)cursor_le(&c, 1);
	c.pos = CHECKED_SIZE - MAGIC_SIZE;
	j->checksum = cursor_le(&c, 8);
	if (!has_magic || version < JOURNAL_FIRST ||
	    j->checksum != hash_bytes(bytes, CHECKED_SIZE, 0))
		return arfs_fail(err, EBADMSG,
		                 "%s is damaged, or is not a journal that arfs made: move it away, "
		                 "or run `arfs recover --discard`",
		                 j->sidecar.name);
	return 1;
}

int journal_open(struct journal *j, struct journal_reader *r, struct arfs_error *err)
{
	uint8_t header[JOURNAL_HEADER_SIZE] = { 0 };
	struct stat st;

	*r = (struct journal_reader){ .at = JOURNAL_HEADER_SIZE };
	if (j->sidecar.fd < 0)
		return 0;
	int rc = sidecar_open_file(&j->sidecar, SIDECAR_LOG, err);

	if (rc < 0)
		return rc == -ENOENT ? 0 : rc;
	r->window.over.file = source_from_fd(rc);
	if (fstat(rc, &st) < 0)
		return arfs_fail_errno(err, "cannot read the journal");
	r->window.over.size = (uint64_t)st.st_size;
	rc = extent_read(r->window.over, 0, header, min_u64(sizeof header, r->window.over.size),
	                 err);
	if (rc < 0 || (rc = parse_header(j, header, err)) <= 0)
		return rc;
	r->checksum = j->checksum;
	return 1;
}

int journal_read(struct journal_reader *r, struct cursor *payload, struct arfs_error *err)
{
	uint64_t start = r->at + JOURNAL_FRAME_SIZE, end = r->window.over.size;
	const uint8_t *bytes;
	int rc;

	if (start > end)
		return 0;
	if ((rc = window_view(&r->window, r->at, JOURNAL_FRAME_SIZE, &bytes, err)) < 0)
		return rc;
	struct cursor frame = cursor_over(bytes, JOURNAL_FRAME_SIZE, r->at);
	uint64_t size = cursor_le(&frame, 4), checksum = cursor_le(&frame, 8);

	if (!size || size > end - start)
		return 0;
	if ((rc = window_view(&r->window, start, size, &bytes, err)) < 0)
		return rc;
	if (hash_bytes(bytes, size, r->checksum) != checksum)
		return 0;
	*payload = cursor_over(bytes, size, start);
	r->at = start + size;
	r->checksum = checksum;
	return 1;
}

void journal_reader_close(struct journal_reader *r)
{
	source_unref(r->window.over.file);
	window_free(&r->window);
}
