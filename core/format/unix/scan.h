/* scan.h: the state of one pass over an archive's headers, and the parsing of one of them.
 * For read.c, which decides what each header belongs to. */
#pragma once

#include "core/format/base/reader.h"
#include "core/format/unix/style.h"

struct header_scan {
	struct reader *r;
	struct style *style;
	bool thin, counted_ahead;
	uint64_t at;                 /* of the header in hand */
	uint8_t header[HEADER_SIZE]; /* a copy, since the window moves on */
	uint64_t size;               /* what the size field says */
	bool compressed;             /* that field has a minus sign */
	uint64_t next_entry; /* in the long-name table: past the highest offset used so far */
	/* The attributes of the header before, which most members repeat. */
	uint8_t attrs_text[SIZE_AT - ATTRS_AT];
	struct attrs attrs;
	const char *odd_attrs_text; /* their content_extra.attrs_text */
};

/* Fails with EBADMSG at the offset `field` of the header in hand. */
static inline int header_damaged(const struct header_scan *s, size_t field, const char *what,
                                 struct arfs_error *err)
{
	return arfs_damaged(err, reader_offset(s->r, s->at + field), "%s", what);
}

static inline bool is_digit(uint8_t c)
{
	return c >= '0' && c <= '9';
}

/* Parses the header at s->at into a zeroed member, all but `data`, and notes in the style what it
 * shows.  The size stays in s->size. */
MUST_CHECK int scan_header(struct header_scan *s, struct member *m, struct arfs_error *err);
