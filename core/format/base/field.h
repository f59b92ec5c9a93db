/* field.h: the numbers in member headers, which are text, left-aligned and padded with spaces.
 * Plain functions over the caller's bytes.
 * Any thread may call. */
#pragma once

#include "core/format/base/member.h"

enum {
	OCTAL = 8,
	DECIMAL = 10,
	ATTRS_FIELDS = 4,
};

/* Takes digits with blanks or NULs around them; a field with no digits is 0.  False for anything
 * else, and for a value past INT64_MAX. */
MUST_CHECK bool field_parse(const void *field, size_t width, unsigned base, uint64_t *value);
/* Returns the number of digits, or 0, with the field left blank, if they do not fit. */
size_t field_format(void *field, size_t width, unsigned base, uint64_t value);

/* The widths of date, uid, gid and mode, which follow one another. */
struct attrs_shape {
	uint8_t widths[ATTRS_FIELDS];
};

/* Sets content->attrs, and keeps the text in content->extra if attrs_format() would not produce it.
 * `at` is where the text lies, for the error. */
MUST_CHECK int attrs_parse(struct content *content, const uint8_t *text, struct attrs_shape shape,
                           uint64_t at, struct arena *arena, struct arfs_error *err);
/* Do the owner, the group and the mode fit their fields? */
bool attrs_fit(struct attrs_shape shape, struct attrs attrs);
/* A value too wide for its field is written as 0, since a few of its digits would be someone else's
 * id.  `extra` may be NULL. */
void attrs_format(uint8_t *text, struct attrs_shape shape, struct attrs attrs,
                  const struct content_extra *extra);
