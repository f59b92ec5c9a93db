#include "core/journal/log.h"

#include "core/base/hash.h"

#include <assert.h>

#define MAGIC "arfsjrnl"
#define END_MARK "end\n"

enum {
	MAGIC_SIZE = 8,
	END_MARK_SIZE = 4,
	DIALECT_SIZE = 16,
	CHECKED_SIZE = LOG_HEADER_SIZE - 8 - END_MARK_SIZE, /* what the header's checksum covers */
	FRAME_SIZE = 12,                                    /* a record's size and checksum */
};

void log_encode_identity(struct buf *out, const struct identity *id)
{
	buf_add_le(out, id->size, 8);
	buf_add_le(out, id->hash, 8);
	buf_add_le(out, (uint64_t)id->mtime.tv_sec, 8);
	buf_add_le(out, (uint64_t)id->mtime.tv_nsec, 8);
}

static struct identity decode_identity(struct cursor *c)
{
	struct identity id;

	id.size = cursor_le(c, 8);
	id.hash = cursor_le(c, 8);
	id.mtime.tv_sec = (time_t)cursor_le(c, 8);
	id.mtime.tv_nsec = (long)cursor_le(c, 8);
	return id;
}

uint64_t log_encode_header(struct buf *out, const struct log_header *header)
{
	assert(out->size == 0);
	buf_add(out, MAGIC, MAGIC_SIZE);
	buf_add_le(out, JOURNAL_VERSION, 4);
	log_encode_identity(out, &header->archive);
	buf_add(out, header->dialect, DIALECT_SIZE);
	buf_add_le(out, header->index, 1);
	buf_add_le(out, header->deterministic, 1);
	buf_add_le(out, header->compress, 1);
	buf_add_le(out, header->backup, 1);
	buf_add_le(out, header->starts_package, 1);
	buf_fill(out, 0, CHECKED_SIZE - out->size);
	const uint64_t checksum = hash_bytes(out->data, CHECKED_SIZE, 0);

	buf_add_le(out, checksum, 8);
	buf_add(out, END_MARK, END_MARK_SIZE);
	return checksum;
}

uint64_t log_encode_record(struct buf *out, const struct buf *payload, uint64_t previous)
{
	const uint64_t checksum = hash_bytes(payload->data, payload->size, previous);

	buf_add_le(out, payload->size, 4);
	buf_add_le(out, checksum, 8);
	buf_add(out, payload->data, payload->size);
	return checksum;
}

/* A header whose write did not finish is the start of a real one, and then nothing or zeros. */
static bool is_torn(const uint8_t *header)
{
	size_t length = LOG_HEADER_SIZE;

	while (length && !header[length - 1])
		length--;
	return length < LOG_HEADER_SIZE && memcmp(header, MAGIC, min_u64(length, MAGIC_SIZE)) == 0;
}

static int decode_header(struct log_reader *r, const uint8_t *bytes, const char *name,
                         struct arfs_error *err)
{
	struct cursor c = cursor_over(bytes, LOG_HEADER_SIZE, 0);
	struct log_header *header = &r->header;
	const bool has_magic = memcmp(bytes, MAGIC, MAGIC_SIZE) == 0;

	c.pos = MAGIC_SIZE;
	const unsigned version = (unsigned)cursor_le(&c, 4);

	/* Before the checksum, which a newer version may have moved. */
	if (has_magic && version > JOURNAL_VERSION)
		return arfs_fail(err, EPROTONOSUPPORT,
		                 "the journal %s has version %u, from a newer arfs: run "
		                 "`arfs recover` of that release, or `arfs recover --discard`",
		                 name, version);
	if (is_torn(bytes))
		return LOG_NOTHING;
	header->archive = decode_identity(&c);
	for (size_t i = 0; i < DIALECT_SIZE; i++)
		header->dialect[i] = (char)cursor_le(&c, 1);
	header->index = (uint8_t)cursor_le(&c, 1);
	header->deterministic = (uint8_t)cursor_le(&c, 1);
	header->compress = (uint8_t)cursor_le(&c, 1);
	header->backup = (uint8_t)cursor_le(&c, 1);
	header->starts_package = cursor_le(&c, 1);
	c.pos = CHECKED_SIZE;
	const uint64_t checksum = cursor_le(&c, 8);

	if (!has_magic || !version || checksum != hash_bytes(bytes, CHECKED_SIZE, 0))
		return arfs_fail(err, EBADMSG,
		                 "%s is damaged, or is not a journal that arfs made: move it away, "
		                 "or run `arfs recover --discard`",
		                 name);
	r->start = (struct log_position){ LOG_HEADER_SIZE, checksum };
	r->next = r->start;
	return LOG_FOUND;
}

int log_open(struct log_reader *r, const struct sidecar *sidecar, struct arfs_error *err)
{
	uint8_t header[LOG_HEADER_SIZE] = { 0 };
	struct stat st;

	*r = (struct log_reader){ 0 };
	if (sidecar->fd < 0)
		return LOG_NOTHING;
	int fd = sidecar_open_file(sidecar, SIDECAR_LOG, err);

	if (fd == -ENOENT)
		return LOG_NOTHING;
	if (fd < 0)
		return fd;
	r->window.over.file = source_from_fd(fd);
	if (fstat(fd, &st) < 0)
		return arfs_fail_errno(err, "cannot read the journal");
	r->window.over.size = (uint64_t)st.st_size;
	int rc = extent_read(r->window.over, 0, header, min_u64(sizeof header, log_size(r)), err);

	if (rc < 0)
		return rc;
	return decode_header(r, header, sidecar->name, err);
}

int log_read(struct log_reader *r, struct log_record *out, struct arfs_error *err)
{
	const uint64_t start = r->next.offset + FRAME_SIZE;
	const uint8_t *bytes;

	if (start > log_size(r))
		return LOG_NOTHING;
	int rc = window_view(&r->window, r->next.offset, FRAME_SIZE, &bytes, err);

	if (rc < 0)
		return rc;
	struct cursor frame = cursor_over(bytes, FRAME_SIZE, r->next.offset);
	const uint64_t size = cursor_le(&frame, 4);
	const uint64_t checksum = cursor_le(&frame, 8);

	if (!size || size > log_size(r) - start)
		return LOG_NOTHING;
	rc = window_view(&r->window, start, size, &bytes, err);
	if (rc < 0)
		return rc;
	if (hash_bytes(bytes, size, r->next.checksum) != checksum)
		return LOG_NOTHING;
	out->fields = cursor_over(bytes, size, start);
	out->type = (enum record_type)cursor_le(&out->fields, 1);
	r->next = (struct log_position){ start + size, checksum };
	return LOG_FOUND;
}

void log_close(struct log_reader *r)
{
	source_unref(r->window.over.file);
	window_free(&r->window);
}

int log_fd(const struct log_reader *r)
{
	return r->window.over.file->fd;
}

uint64_t log_size(const struct log_reader *r)
{
	return r->window.over.size;
}

static void add_to_summary(struct log_summary *s, struct log_record *record, uint64_t record_end)
{
	switch (record->type) {
	case RECORD_EDIT:
		s->edits++;
		s->has_commit = false;
		break;
	case RECORD_SYNCED:
		s->synced_end = record_end;
		break;
	case RECORD_COMMIT:
		s->has_commit = true;
		s->committed = decode_identity(&record->fields);
		break;
	case RECORD_SNAPSHOT:
		s->has_snapshot = true;
		s->snapshot_hash = cursor_le(&record->fields, 8);
		break;
	case RECORD_ORIGIN:
		s->has_origin = true;
		s->origin = origin_decode(&record->fields);
		break;
	}
}

int log_summarize(struct log_reader *r, struct log_summary *out, struct arfs_error *err)
{
	struct log_record record;
	int rc;

	*out = (struct log_summary){ 0 };
	while ((rc = log_read(r, &record, err)) == LOG_FOUND)
		add_to_summary(out, &record, r->next.offset);
	r->next = r->start;
	return rc;
}
