/* log.h: the format of the journal's log, and reading it.  A log is a header and then records, and
 * is only ever appended to.  docs/journal.md has the byte layout.
 *
 * Reading changes nothing on disk, and takes any bytes: a log ends where its checksums stop
 * matching (J1 in journal.h).  Any thread may call; a reader belongs to one. */
#pragma once

#include "core/base/cursor.h"
#include "core/disk/identity.h"
#include "core/disk/origin.h"
#include "core/disk/sidecar.h"

/* Each version only adds to the one before, so all are read alike.  A new one needs a set of
 * journals in tests/e2e/fixtures/journal-vN. */
#define JOURNAL_VERSION 4
#define LOG_HEADER_SIZE 80

/* The first byte of a record's payload. */
enum record_type {
	RECORD_EDIT = 1,     /* changes; see record.h */
	RECORD_SYNCED = 2,   /* all data of earlier records was on disk when this was written */
	RECORD_COMMIT = 3,   /* the identity of the file about to be renamed into place */
	RECORD_SNAPSHOT = 4, /* the hash of SIDECAR_BASE */
	RECORD_ORIGIN = 5,   /* who made the journal, and for which file; the last one counts */
};

struct log_header {
	struct identity archive;
	char dialect[17];
	/* The options that the edits were made under. */
	uint8_t index, deterministic, compress, backup;
	bool starts_package; /* the archive is empty, and gets the members of a new package first */
};

/* These two return the checksum that the next record continues from. */
uint64_t log_encode_header(struct buf *out, const struct log_header *header);
uint64_t log_encode_record(struct buf *out, const struct buf *payload, uint64_t previous);
void log_encode_identity(struct buf *out, const struct identity *id);

/* The end of the header or of a record. */
struct log_position {
	uint64_t offset, checksum;
};

struct log_reader {
	struct log_header header;
	struct log_position start; /* of the first record */
	struct log_position next;  /* set it to `start` to read the records again */
	struct window window;      /* over the whole file */
};

struct log_record {
	enum record_type type;
	struct cursor fields; /* valid until the next log_read() */
};

enum log_result {
	LOG_NOTHING = 0,
	LOG_FOUND = 1,
};

/* Opens the sidecar directory's log and reads its header.  Returns an enum log_result, or an error;
 * a header that was torn counts as no log.  The caller closes the reader whatever the result. */
MUST_CHECK int log_open(struct log_reader *r, const struct sidecar *sidecar,
                        struct arfs_error *err);
/* Returns LOG_FOUND with the next record, LOG_NOTHING where the valid ones end, or an error. */
MUST_CHECK int log_read(struct log_reader *r, struct log_record *out, struct arfs_error *err);
void log_close(struct log_reader *r);

/* The open file, which the reader owns, and its size with any torn tail. */
int log_fd(const struct log_reader *r);
uint64_t log_size(const struct log_reader *r);

/* What a log says besides its changes. */
struct log_summary {
	size_t edits;
	uint64_t synced_end; /* records before this offset have their data on disk */
	bool has_commit;     /* a commit record follows the last edit */
	struct identity committed;
	bool has_snapshot;
	uint64_t snapshot_hash;
	bool has_origin;
	struct origin origin;
};

/* Reads every valid record, and goes back to the first. */
MUST_CHECK int log_summarize(struct log_reader *r, struct log_summary *out, struct arfs_error *err);
