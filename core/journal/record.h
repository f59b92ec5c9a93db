/* record.h: the changes of a RECORD_EDIT as they are stored, their coding, and the check of their
 * data.  docs/journal.md has the byte layout and the effect of each kind.
 *
 * A stored change names entries by number, and knows nothing of the member list: the engine
 * translates, in encode.c and redo.c.  Any thread may call. */
#pragma once

#include "core/base/cursor.h"
#include "core/base/source.h"

/* The bytes from `from` to `size` of the region that starts at `offset` of the data file. */
struct stored_data {
	uint64_t size, offset, from;
	uint64_t hash; /* of those bytes */
};

enum stored_kind {
	STORED_DECLARE = 0,
	STORED_PLACE = 1,
	STORED_DATA = 2,
	STORED_ATTRS = 3,
	STORED_SWAP = 4,
	STORED_CLEAR = 5,
	STORED_LINK = 6,
	STORED_OWN = 7,
	STORED_EMPTIED = 8,
	STORED_RESUMED = 9,
	STORED_EXPECT = 10,
	STORED_SHOW_SLICE = 11,
	STORED_HIDE_SLICE = 12,
	STORED_PATCH = 13,   /* goes over the data of the next DATA or PACKAGE in the record */
	STORED_PACKAGE = 14, /* an operation on a package's tree */
	STORED_REPATCH = 15, /* the next DATA or PACKAGE keeps the patches that its file has */
};

struct stored_attrs {
	uint64_t date;
	uint32_t uid, gid, mode;
};

/* A kind uses only the fields that name it. */
struct stored_change {
	enum stored_kind kind;
	uint32_t id;               /* the kinds from PLACE to EXPECT */
	uint32_t other;            /* PLACE, SWAP */
	struct stored_attrs attrs; /* DATA, ATTRS, LINK */
	struct stored_data
	        data;  /* DATA, PATCH, PACKAGE; earlier records cover the bytes before `from` */
	uint64_t size; /* LINK, EXPECT; for PATCH and REPATCH, that of the patched content */
	uint64_t hash; /* EXPECT */
	uint64_t at;   /* PATCH */
	struct cursor operation; /* PACKAGE; borrowed */
	uint16_t slice;          /* DECLARE */
	bool owns_file;          /* DECLARE */
	const char *name;        /* DECLARE, and a slice's architecture; borrowed */
};

bool record_has_other(enum stored_kind kind);
void record_encode(struct buf *out, const struct stored_change *s);
/* Takes one change from the cursor.  Its kind and numbers are as they were found, not checked. */
MUST_CHECK int record_decode(struct cursor *c, struct stored_change *s, struct arfs_error *err);

/* Describes a content that datafile_adopt() has accepted: appends a PATCH for each patch that it
 * has beyond those of `previous`, the file's content so far, and sets *out for the change that must
 * follow.  For a log that has no earlier record, `previous` is NULL.  Call datafile_mark_logged()
 * once the record has been appended; datafile_recall() is the way back. */
MUST_CHECK int record_describe_content(struct buf *payload, struct extent content,
                                       const struct extent *previous, struct stored_data *out,
                                       struct arfs_error *err);

enum data_check {
	DATA_INTACT = 0,
	DATA_DIFFERS = 1, /* or is missing */
};

/* Does `datafile`, the whole data file, hold what was written?  These return an enum data_check or
 * an error, for one piece of data and for all the changes of a record. */
MUST_CHECK int record_check_data(struct extent datafile, const struct stored_data *data,
                                 struct arfs_error *err);
MUST_CHECK int record_check(struct extent datafile, struct cursor changes, struct arfs_error *err);
