/* trailer.c: telling stray bytes after the last member from a file that was cut short.
 *
 * Transfers and editors leave NULs, line ends or a ^Z at the end of a file, and GNU ar, ld and
 * dpkg ignore whatever is too short for a header.  The same place can hold the start of a lost
 * member, which must be reported.  Two things give that away: the bytes look like a header, or the
 * index still refers to a member there. */
#include "core/format/unix/family.h"

#include <ctype.h>

static bool looks_like_header(const uint8_t *bytes, size_t size)
{
	bool has_mark_of_name = size >= NAME_WIDTH;

	if (*bytes == ' ')
		return false;
	for (size_t i = 0; i < size && i < NAME_WIDTH; i++) {
		if (iscntrl(bytes[i]))
			return false;
		has_mark_of_name |= strchr("/.#", bytes[i]) != NULL;
	}
	for (size_t i = NAME_WIDTH; i < size && i < END_MARK_AT; i++)
		if (!isdigit(bytes[i]) && bytes[i] != ' ' && bytes[i] != '-' && bytes[i] != '/')
			return false;
	return has_mark_of_name;
}

static int note_last_header(void *context, const struct stored_entry *e, struct arfs_error *err)
{
	uint64_t *last = context;

	(void)err;
	*last = max_u64(*last, e->header);
	return 0;
}

/* The highest offset in the index, or 0.  Damage in the index is reported when it is loaded. */
static uint64_t last_indexed_header(const struct style *style)
{
	struct extent index = style->tables[SLOT_INDEX].content.data;
	struct arfs_error ignored;
	uint64_t last = 0;

	if (!has_table(style, SLOT_INDEX) || index.size > INT32_MAX)
		return 0;
	AUTO_FREE uint8_t *bytes = xcalloc(index.size + 1, 1);
	const struct stored_table table = { .bytes = cursor_over(bytes, index.size, index.offset),
		                            .word = word_size(style->is_64bit),
		                            .big_endian = style->big_endian };

	if (extent_read(index, 0, bytes, index.size, &ignored) < 0 ||
	    style->index_format->walk(&table, note_last_header, &last, &ignored) < 0)
		return 0;
	return last;
}

bool unix_is_trailer(const struct style *style, uint64_t at, size_t size)
{
	return !looks_like_header(style->trailer, size) && last_indexed_header(style) < at;
}
