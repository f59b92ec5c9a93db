#include "core/format/unix/scan.h"

#include "core/base/hash.h"
#include "core/format/unix/names.h"

/* Entries end in a NUL or in a newline, whichever comes first.  But in a library with the COFF map,
 * a newline that no slash precedes is part of a name. */
static bool entries_end_in_nul(const struct style *style)
{
	const char *text = (const char *)style->table_bytes[SLOT_NAMES];

	if (strlen(text) == style->tables[SLOT_NAMES].content.data.size)
		return false;
	return !strstr(text, has_table(style, SLOT_COFF_MAP) ? "/\n" : "\n");
}

/* Ends each entry with a NUL, so that members can point into the table. */
static void split_names(struct style *style)
{
	char *start = (char *)style->table_bytes[SLOT_NAMES];
	char *end = start + style->tables[SLOT_NAMES].content.data.size;
	char *at = start + strcspn(start, "\n");

	if (entries_end_in_nul(style)) {
		style->terminator = "";
		return;
	}
	bool slashes = at > start && at[-1] == '/';

	style->terminator = slashes ? "/\n" : "\n";
	for (; at < end; at++) {
		at = memchr(at, '\n', (size_t)(end - at));
		if (!at)
			break;
		*at = '\0';
		if (at > start && at[-1] == '/')
			at[-1] = '\0';
	}
}

/* Looks up the "/123" in the first `width` bytes of a field. */
static int table_entry(struct header_scan *s, size_t field, size_t width, const char **entry,
                       struct arfs_error *err)
{
	struct style *style = s->style;
	uint64_t offset;

	if (!field_parse(s->header + field + 1, width - 1, DECIMAL, &offset))
		return header_damaged(s, field, "an offset in the long-name table is not a number",
		                      err);
	if (!has_table(style, SLOT_NAMES))
		return header_damaged(s, field,
		                      "a member refers to a long-name table that is missing", err);
	if (offset >= style->tables[SLOT_NAMES].content.data.size)
		return header_damaged(s, field,
		                      "a member refers past the end of the long-name table", err);
	if (!style->terminator)
		split_names(style);
	*entry = (const char *)style->table_bytes[SLOT_NAMES] + offset;
	if (strnlen(*entry, MAX_NAME_LENGTH + 1) > MAX_NAME_LENGTH)
		return reader_refuse_name(s->r, s->at, err);
	return 0;
}

/* An offset that is not the highest so far shows that the writer shares entries. */
static void note_sharing(struct header_scan *s, const struct member *m)
{
	const struct library *lib = s->r->lib;
	struct style *style = s->style;
	const char *before = lib->count ? lib->members[lib->count - 1]->name : NULL;
	uint64_t offset = (uint64_t)((const uint8_t *)m->name - style->table_bytes[SLOT_NAMES]);

	if (offset >= s->next_entry) {
		s->next_entry = offset + 1;
		style->repeats_neighbours |= before && strcmp(before, m->name) == 0;
	} else if (!s->thin || before != m->name) {
		style->sharing = SHARE_ALL;
	}
}

/* Reads "/123", or in a thin archive "/123:origin". */
static int read_table_name(struct header_scan *s, struct member *m, struct arfs_error *err)
{
	bool stray = s->header[NAME_WIDTH - 1] == '/';
	size_t width = NAME_WIDTH - stray;
	const uint8_t *colon = s->thin ? memchr(s->header, ':', width) : NULL;
	size_t before = colon ? (size_t)(colon - s->header) : width;
	int rc = table_entry(s, 0, before, &m->name, err);

	if (rc < 0)
		return rc;
	const char *end = m->name + strlen(m->name);

	/* Every name has to be one that a table can hold again. */
	if (strchr(m->name, '\n') && !has_table(s->style, SLOT_COFF_MAP))
		return header_damaged(s, 0, "a name in the long-name table holds a newline", err);
	if (end > m->name && end[-1] == '/' && s->style->terminator[0] == '\n')
		s->style->terminator = "/\n";
	m->name_style = FORM_TABLE | (stray ? STYLE_STRAY_SLASH : 0);
	note_sharing(s, m);
	if (!colon) {
		s->style->no_stray_slashes |= s->thin && !stray && name_gets_stray_slash(m->name);
		return 0;
	}
	uint64_t *origin = &content_new_extra(&m->content, &s->r->lib->arena)->nested_origin;

	if (!field_parse(colon + 1, width - before - 1, DECIMAL, origin) || *origin < MAGIC_SIZE)
		return header_damaged(s, before + 1, "a nested member has no valid offset", err);
	return 0;
}

/* The name_style of a name of `length` bytes that takes `size` with its NULs. */
static uint16_t inline_style(struct header_scan *s, size_t length, size_t size)
{
	bool aligned = (s->at + HEADER_SIZE + size) % ALIGNMENT == 0;
	size_t apple = name_apple_size(length);

	s->style->names_have_nuls |= size > length;
	s->style->names_unlike_llvm |= !aligned || size - length >= ALIGNMENT;
	/* NULs beyond Apple's size only aligned the data at its old offset.  They are forgotten, or
	 * each edit could add more. */
	if (aligned && size > apple && size < apple + ALIGNMENT && size - length >= ALIGNMENT)
		size = apple;
	return (uint16_t)(FORM_INLINE | (aligned ? STYLE_ALIGNED : 0) |
	                  min_u64(size - length, MAX_NAME_NULS) << STYLE_NULS_SHIFT);
}

static int read_inline_name(struct header_scan *s, struct member *m, struct arfs_error *err)
{
	const uint8_t *bytes;
	uint64_t size;

	if (s->thin)
		return header_damaged(s, 0, "a thin archive cannot have a name after its header",
		                      err);
	if (!field_parse(s->header + INLINE_PREFIX_SIZE, NAME_WIDTH - INLINE_PREFIX_SIZE, DECIMAL,
	                 &size))
		return header_damaged(s, 0, "the length of a member's name is not a number", err);
	if (size > s->size)
		return header_damaged(s, 0, "a member's name is longer than the member", err);
	if (size > MAX_NAME_LENGTH + MAX_NAME_NULS + ALIGNMENT)
		return reader_refuse_name(s->r, s->at, err);
	int rc = reader_view(s->r, s->at, HEADER_SIZE + size, "a member's name", &bytes, err);

	if (rc < 0)
		return rc;
	size_t length = strnlen((const char *)bytes + HEADER_SIZE, size);

	if (length > MAX_NAME_LENGTH)
		return reader_refuse_name(s->r, s->at, err);
	m->name = arena_copy(&s->r->lib->arena, bytes + HEADER_SIZE, length);
	m->name_style = inline_style(s, length, size);
	m->content.header_size = (uint16_t)(HEADER_SIZE + size);
	content_set_header_hash(&m->content, hash_bytes(bytes, m->content.header_size, 0));
	return 0;
}

static bool is_spaced_offset(const struct header_scan *s)
{
	uint64_t offset;

	return s->header[0] == ' ' && is_digit(s->header[1]) && has_table(s->style, SLOT_NAMES) &&
	       strcmp(s->style->tables[SLOT_NAMES].name, OLD_NAMES_NAME) == 0 &&
	       field_parse(s->header + 1, NAME_WIDTH - 1, DECIMAL, &offset);
}

static int read_name(struct header_scan *s, struct member *m, struct arfs_error *err)
{
	const char *field = (const char *)s->header;
	size_t length = strnlen(field, NAME_WIDTH);

	if (memcmp(field, INLINE_PREFIX, INLINE_PREFIX_SIZE) == 0 &&
	    is_digit(s->header[INLINE_PREFIX_SIZE]))
		return read_inline_name(s, m, err);
	m->content.header_size = HEADER_SIZE;
	content_set_header_hash(&m->content, hash_bytes(field, HEADER_SIZE, 0));
	if ((field[0] == '/' && is_digit(s->header[1])) || is_spaced_offset(s)) {
		s->style->spaced_offsets |= field[0] == ' ';
		return read_table_name(s, m, err);
	}
	while (length && field[length - 1] == ' ')
		length--;
	if (field[0] == '/' ||
	    (length == strlen(OLD_NAMES_NAME) && !has_table(s->style, SLOT_NAMES) &&
	     !s->r->lib->count && memcmp(field, OLD_NAMES_NAME, length) == 0))
		m->name_style = FORM_RAW;
	else if (length && field[length - 1] == '/')
		m->name_style = FORM_SLASH;
	else
		m->name_style = FORM_BARE;
	m->name = arena_copy(&s->r->lib->arena, field, length - (m->name_style == FORM_SLASH));
	return 0;
}

static int read_size(struct header_scan *s, struct arfs_error *err)
{
	const uint8_t *field = s->header + SIZE_AT;
	size_t width = SIZE_DIGITS;

	s->compressed = *field == '-' && !s->thin;
	if (*field == '/' && is_digit(field[1])) {
		const char *entry = "";
		int rc = table_entry(s, SIZE_AT, SIZE_DIGITS, &entry, err);

		if (rc < 0)
			return rc;
		s->style->has_sizes_in_table = true;
		field = (const uint8_t *)entry;
		width = strlen(entry);
	}
	field += s->compressed;
	width -= s->compressed;
	while (width > 1 && *field == ' ') {
		field++;
		width--;
	}
	if (!is_digit(*field) || !field_parse(field, width, DECIMAL, &s->size))
		return header_damaged(s, SIZE_AT, "a member's size is not a decimal number", err);
	return 0;
}

static int read_attrs(struct header_scan *s, struct member *m, struct arfs_error *err)
{
	const uint8_t *text = s->header + ATTRS_AT;

	if (s->attrs_text[0] && memcmp(text, s->attrs_text, sizeof s->attrs_text) == 0) {
		m->content.attrs = s->attrs;
		if (s->odd_attrs_text)
			content_new_extra(&m->content, &s->r->lib->arena)->attrs_text =
			        s->odd_attrs_text;
		return 0;
	}
	int rc = attrs_parse(&m->content, text, UNIX_ATTRS, reader_offset(s->r, s->at + ATTRS_AT),
	                     &s->r->lib->arena, err);

	if (rc == 0) {
		memcpy(s->attrs_text, text, sizeof s->attrs_text);
		s->attrs = m->content.attrs;
		s->odd_attrs_text = content_extra(&m->content)->attrs_text;
	}
	return rc;
}

int scan_header(struct header_scan *s, struct member *m, struct arfs_error *err)
{
	const uint8_t *bytes;
	int rc = reader_view(s->r, s->at, HEADER_SIZE, "a member's header", &bytes, err);

	if (rc < 0)
		return rc;
	memcpy(s->header, bytes, HEADER_SIZE);
	if (memcmp(bytes + END_MARK_AT, "Z\n", 2) == 0)
		return header_damaged(
		        s, END_MARK_AT,
		        "a member is compressed by Tru64's own scheme, which arfs cannot read",
		        err);
	if (memcmp(bytes + END_MARK_AT, END_MARK, 2) != 0)
		return header_damaged(s, END_MARK_AT, "a member's header lacks its end mark", err);
	rc = read_size(s, err);
	if (rc == 0)
		rc = read_name(s, m, err);
	if (rc == 0)
		rc = read_attrs(s, m, err);
	return rc;
}
