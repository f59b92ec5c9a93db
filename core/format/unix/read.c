/* read.c: from headers to members, tables and style, whichever dialect wrote them. */
#include "core/base/hash.h"
#include "core/format/base/reader.h"
#include "core/format/unix/family.h"

enum {
	SOM_MAGIC = 0x0619,
	CENSUS_STEP = 65536,
	SEARCH_STEP = 4096,
};

struct scan {
	struct reader *r;
	struct style *h;
	bool thin, counted_ahead;
	uint64_t at;                 /* of the header in hand */
	uint8_t header[HEADER_SIZE]; /* a copy, since the window moves on */
	uint64_t size;               /* what the size field says */
	bool packed;
	uint64_t next_entry; /* in the table of names: past the highest offset used so far */
	/* The last stamp that needed no `extra`: most members repeat it. */
	uint8_t attrs_text[SIZE_AT - ATTRS_AT];
	struct attrs attrs;
};

static int damaged(const struct scan *s, size_t field, const char *what, struct arfs_error *err)
{
	return arfs_damaged(err, reader_place(s->r, s->at + field), "%s", what);
}

static bool is_digit(uint8_t c)
{
	return c >= '0' && c <= '9';
}

/* Entries end in a NUL or in a newline, whichever comes first.  But in a library with the COFF map,
 * a newline that no slash precedes is part of a name. */
static bool entries_end_in_nul(const struct style *h)
{
	const char *text = (const char *)h->table_bytes[SLOT_NAMES];

	if (strlen(text) == h->tables[SLOT_NAMES].content.data.size)
		return false;
	return !strstr(text, has_table(h, SLOT_COFF_MAP) ? "/\n" : "\n");
}

/* Ends each entry with a NUL, so that members can point into the table. */
static void split_names(struct style *h)
{
	char *start = (char *)h->table_bytes[SLOT_NAMES];
	char *end = start + h->tables[SLOT_NAMES].content.data.size;
	char *at = start + strcspn(start, "\n");

	if (entries_end_in_nul(h)) {
		h->terminator = "";
		return;
	}
	bool slashes = at > start && at[-1] == '/';

	h->terminator = slashes ? "/\n" : "\n";
	for (; (at = memchr(at, '\n', (size_t)(end - at))); at++) {
		*at = '\0';
		if (at > start && at[-1] == '/')
			at[-1] = '\0';
	}
}

/* Looks up the "/123" in the first `width` bytes of a field. */
static int table_entry(struct scan *s, size_t field, size_t width, const char **entry,
                       struct arfs_error *err)
{
	struct style *h = s->h;
	uint64_t offset;

	if (!field_parse(s->header + field + 1, width - 1, DECIMAL, &offset))
		return damaged(s, field, "an offset in the table of names is not a number", err);
	if (!has_table(h, SLOT_NAMES))
		return damaged(s, field, "a member refers to a table of names that is missing",
		               err);
	if (offset >= h->tables[SLOT_NAMES].content.data.size)
		return damaged(s, field, "a member refers past the end of the table of names", err);
	if (!h->terminator)
		split_names(h);
	*entry = (const char *)h->table_bytes[SLOT_NAMES] + offset;
	if (strnlen(*entry, MAX_NAME_LENGTH + 1) > MAX_NAME_LENGTH)
		return reader_refuse_name(s->r, s->at, err);
	return 0;
}

static void note_sharing(struct scan *s, const struct member *m)
{
	const struct library *lib = s->r->lib;
	struct style *h = s->h;
	const char *before = lib->count ? lib->members[lib->count - 1]->name : NULL;
	uint64_t offset = (uint64_t)((const uint8_t *)m->name - h->table_bytes[SLOT_NAMES]);

	if (offset >= s->next_entry) {
		s->next_entry = offset + 1;
		h->repeats_neighbours |= before && strcmp(before, m->name) == 0;
	} else if (!s->thin || before != m->name) {
		h->sharing = SHARE_ALL;
	}
}

static int read_table_name(struct scan *s, struct member *m, struct arfs_error *err)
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
	if (strchr(m->name, '\n') && !has_table(s->h, SLOT_COFF_MAP))
		return damaged(s, 0, "a name in the table of names holds a newline", err);
	if (end > m->name && end[-1] == '/' && s->h->terminator[0] == '\n')
		s->h->terminator = "/\n";
	m->name_style = FORM_TABLE | (stray ? STYLE_STRAY_SLASH : 0);
	note_sharing(s, m);
	if (!colon) {
		s->h->no_stray_slashes |= s->thin && !stray && name_gets_stray_slash(m->name);
		return 0;
	}
	uint64_t *origin = &content_need_extra(&m->content, &s->r->lib->arena)->nested_origin;

	if (!field_parse(colon + 1, width - before - 1, DECIMAL, origin) || *origin < MAGIC_SIZE)
		return damaged(s, before + 1, "a nested member has no valid offset", err);
	return 0;
}

static uint16_t inline_style(struct scan *s, size_t length, size_t size)
{
	bool aligned = (s->at + HEADER_SIZE + size) % ALIGNMENT == 0;
	size_t apple = name_apple_size(length);

	s->h->names_have_nuls |= size > length;
	s->h->names_unlike_llvm |= !aligned || size - length >= ALIGNMENT;
	/* NULs that only made up for an odd neighbour must not pile up from edit to edit. */
	if (aligned && size > apple && size < apple + ALIGNMENT && size - length >= ALIGNMENT)
		size = apple;
	return (uint16_t)(FORM_INLINE | (aligned ? STYLE_ALIGNED : 0) |
	                  min_u64(size - length, MAX_NAME_NULS) << STYLE_NULS_SHIFT);
}

static int read_inline_name(struct scan *s, struct member *m, struct arfs_error *err)
{
	const uint8_t *bytes;
	uint64_t size;

	if (s->thin)
		return damaged(s, 0, "a thin archive cannot have a name after its header", err);
	if (!field_parse(s->header + INLINE_PREFIX_SIZE, NAME_WIDTH - INLINE_PREFIX_SIZE, DECIMAL,
	                 &size))
		return damaged(s, 0, "the length of a member's name is not a number", err);
	if (size > s->size)
		return damaged(s, 0, "a member's name is longer than the member", err);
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
	m->content.header_hash = hash_bytes(bytes, m->content.header_size, 0);
	return 0;
}

static int read_name(struct scan *s, struct member *m, struct arfs_error *err)
{
	const char *field = (const char *)s->header;
	size_t length = strnlen(field, NAME_WIDTH);

	if (memcmp(field, INLINE_PREFIX, INLINE_PREFIX_SIZE) == 0 &&
	    is_digit(s->header[INLINE_PREFIX_SIZE]))
		return read_inline_name(s, m, err);
	m->content.header_size = HEADER_SIZE;
	m->content.header_hash = hash_bytes(field, HEADER_SIZE, 0);
	if (field[0] == '/' && is_digit(s->header[1]))
		return read_table_name(s, m, err);
	while (length && field[length - 1] == ' ')
		length--;
	if (field[0] == '/' || (length == strlen("ARFILENAMES/") && !has_table(s->h, SLOT_NAMES) &&
	                        !s->r->lib->count && memcmp(field, "ARFILENAMES/", length) == 0))
		m->name_style = FORM_RAW;
	else
		m->name_style = length && field[length - 1] == '/' ? FORM_SLASH : FORM_BARE;
	m->name = arena_copy(&s->r->lib->arena, field, length - (m->name_style == FORM_SLASH));
	return 0;
}

static int read_size(struct scan *s, struct arfs_error *err)
{
	const uint8_t *field = s->header + SIZE_AT;
	size_t width = SIZE_DIGITS;

	s->packed = *field == '-' && !s->thin;
	if (*field == '/' && is_digit(field[1])) {
		const char *entry = "";
		int rc = table_entry(s, SIZE_AT, SIZE_DIGITS, &entry, err);

		if (rc < 0)
			return rc;
		s->h->has_sizes_in_table = true;
		field = (const uint8_t *)entry;
		width = strlen(entry);
	}
	field += s->packed;
	width -= s->packed;
	while (width > 1 && *field == ' ') {
		field++;
		width--;
	}
	if (!is_digit(*field) || !field_parse(field, width, DECIMAL, &s->size))
		return damaged(s, SIZE_AT, "a member's size is not a decimal number", err);
	return 0;
}

static int read_attrs(struct scan *s, struct member *m, struct arfs_error *err)
{
	const uint8_t *text = s->header + ATTRS_AT;

	if (s->attrs_text[0] && memcmp(text, s->attrs_text, sizeof s->attrs_text) == 0) {
		m->content.attrs = s->attrs;
		return 0;
	}
	int rc = attrs_parse(&m->content, text, COMMON_ATTRS, reader_place(s->r, s->at + ATTRS_AT),
	                     &s->r->lib->arena, err);

	if (rc == 0 && !m->content.extra) {
		memcpy(s->attrs_text, text, sizeof s->attrs_text);
		s->attrs = m->content.attrs;
	}
	return rc;
}

static int read_header(struct scan *s, struct member *m, struct arfs_error *err)
{
	const uint8_t *bytes;
	int rc = reader_view(s->r, s->at, HEADER_SIZE, "a member's header", &bytes, err);

	if (rc < 0)
		return rc;
	memcpy(s->header, bytes, HEADER_SIZE);
	if (memcmp(bytes + END_MARK_AT, "Z\n", 2) == 0)
		return damaged(
		        s, END_MARK_AT,
		        "a member is compressed by Tru64's own scheme, which arfs cannot read",
		        err);
	if (memcmp(bytes + END_MARK_AT, END_MARK, 2) != 0)
		return damaged(s, END_MARK_AT, "a member's header lacks its end mark", err);
	if ((rc = read_size(s, err)) < 0 || (rc = read_name(s, m, err)) < 0)
		return rc;
	return read_attrs(s, m, err);
}

static bool is_table(const struct scan *s, const struct member *m)
{
	enum name_form form = m->name_style & STYLE_FORM;

	if (form == FORM_RAW)
		return true;
	if (s->r->lib->count || form == FORM_TABLE)
		return false;
	if (ranlib_is_name(m->name))
		return s->at == MAGIC_SIZE;
	return form == FORM_BARE && (strcmp(m->name, LLVM_TABLE_NAME) == 0 ||
	                             name_is_hash_index(m->name, strlen(m->name)));
}

/* An SVR4 index of 0x619 symbols has the same two bytes, but then it has room for them all. */
static bool is_som_index(struct extent data)
{
	uint64_t first = extent_peek(data, 0, sizeof(uint32_t));

	return (uint16_t)first == SOM_MAGIC && first > UINT16_MAX &&
	       first > data.size / sizeof(uint32_t);
}

/* SLOT_COUNT for a table that arfs does not write. */
static enum slot slot_of(const struct scan *s, const struct member *m)
{
	const struct style *h = s->h;
	bool is_slash = strcmp(m->name, "/") == 0;

	if (strcmp(m->name, "//") == 0 || strcmp(m->name, "ARFILENAMES/") == 0)
		return SLOT_NAMES;
	if (s->r->lib->count || (is_slash && s->at == MAGIC_SIZE && is_som_index(m->content.data)))
		return SLOT_COUNT;
	if (is_slash && h->index_format == &svr4_index && !h->wide)
		return s->thin ? SLOT_COUNT : SLOT_COFF_MAP;
	if (is_slash || strcmp(m->name, "/SYM64/") == 0 || ranlib_is_name(m->name))
		return SLOT_INDEX;
	if (strcmp(m->name, COFF_EC_NAME) == 0 && has_table(h, SLOT_COFF_MAP))
		return SLOT_COFF_EC;
	return strcmp(m->name, LLVM_TABLE_NAME) == 0 && !s->thin ? SLOT_LLVM : SLOT_COUNT;
}

static int note_foreign_table(struct scan *s, const struct member *m, struct arfs_error *err)
{
	const char *what = m->name;

	if (name_is_hash_index(what, strlen(what)))
		what = "an ECOFF (Tru64) hash index";
	else if (strcmp(what, "/") == 0 && s->at == MAGIC_SIZE)
		what = "an HP-UX SOM hash index";
	else if (strcmp(what, "/") == 0 || strcmp(what, "/SYM64/") == 0)
		what = "an index out of its place";
	else if (what[0] == '/' && what[1] != '<')
		return damaged(s, 0, "a member's name starts with a slash but names no table", err);
	if (!s->r->lib->foreign_table)
		s->r->lib->foreign_table = what;
	return 0;
}

static int take_table(struct scan *s, const struct member *m, struct arfs_error *err)
{
	struct library *lib = s->r->lib;
	struct style *h = s->h;
	enum slot slot = slot_of(s, m);

	if (s->packed)
		return damaged(s, SIZE_AT, "a table has a negative size", err);
	if (s->thin && lib->count)
		return damaged(s, 0, "a table follows the members of a thin archive", err);
	if (slot == SLOT_NAMES && has_table(h, slot))
		return damaged(s, 0, "there is a second table of names", err);
	if (slot == SLOT_COUNT || has_table(h, slot))
		return note_foreign_table(s, m, err);
	if (slot == SLOT_NAMES) {
		int rc = table_load(lib, m->content.data, &h->table_bytes[slot], err);

		if (rc < 0)
			return rc;
	}
	h->tables[slot] = *m;
	lib->has_index |= slot != SLOT_NAMES;
	if (slot == SLOT_INDEX && ranlib_is_name(m->name)) {
		ranlib_note_style(h);
	} else if (slot == SLOT_INDEX) {
		h->index_format = &svr4_index;
		h->wide = m->name[1];
	}
	return 0;
}

static int take_member(struct scan *s, struct member *m, struct arfs_error *err)
{
	if (s->packed) {
		content_need_extra(&m->content, &s->r->lib->arena)->packed = m->content.data;
		s->h->has_packed = true;
	}
	if (!s->r->lib->count)
		s->h->first_header = s->at;
	s->h->forms_seen |= 1U << (m->name_style & STYLE_FORM);
	return reader_add(s->r, m, err);
}

static int read_pad(struct scan *s, struct member *m, struct arfs_error *err)
{
	int rc = reader_take_pad(s->r, m, err);

	if (!(m->content.flags & CONTENT_HAS_PAD)) {
		s->h->unpadded_size = s->r->lib->bytes.size;
	} else if (!s->h->pad_seen && (m->content.pad == '\n' || !m->content.pad)) {
		s->h->pad = m->content.pad;
		s->h->pad_seen = true;
	}
	return rc;
}

static int read_one(struct scan *s, struct arfs_error *err)
{
	struct member m = { 0 };
	int rc = read_header(s, &m, err);

	if (rc < 0)
		return rc;
	bool table = is_table(s, &m);
	uint64_t stored = s->thin && !table ? 0 : s->size;

	if (s->thin && !table)
		m.content.data =
		        (struct extent){ NULL, reader_place(s->r, s->at + HEADER_SIZE), s->size };
	else
		rc = reader_take_data(s->r, &m, s->at + m.content.header_size,
		                      s->size - (m.content.header_size - HEADER_SIZE), err);
	if (rc == 0 && stored % 2)
		rc = read_pad(s, &m, err);
	if (rc == 0)
		rc = table ? take_table(s, &m, err) : take_member(s, &m, err);
	if (rc == 0)
		s->at += HEADER_SIZE + round_up(stored, 2);
	return rc;
}

/* Where the members so far promise too many, counts the rest before memory is spent on them. */
static int count_ahead(struct scan *s, struct arfs_error *err)
{
	const struct library *lib = s->r->lib;
	uint64_t at = s->at, size = 0;
	const uint8_t *header;

	if (s->counted_ahead ||
	    (lib->bytes.size - s->h->first_header) / ((at - s->h->first_header) / lib->count) <=
	            s->r->allowed)
		return 0;
	s->counted_ahead = true;
	for (size_t count = lib->count; count <= s->r->allowed; count++) {
		if (window_view(&s->r->window, at, HEADER_SIZE, &header, err) < 0 ||
		    memcmp(header + END_MARK_AT, END_MARK, 2) != 0 ||
		    !field_parse(header + SIZE_AT, SIZE_DIGITS, DECIMAL, &size))
			return 0;
		at += HEADER_SIZE + (s->thin ? 0 : round_up(size, 2));
	}
	return reader_refuse_count(err);
}

/* Keeps the rest of the file if it is a few stray bytes, and returns whether it did. */
static bool take_trailer(struct scan *s)
{
	struct library *lib = s->r->lib;
	uint64_t size = lib->bytes.size - s->at;
	struct arfs_error ignored;

	if (size >= HEADER_SIZE ||
	    extent_read(lib->bytes, s->at, s->h->trailer, size, &ignored) < 0 ||
	    !common_is_trailer(s->h, s->at, size))
		return false;
	s->h->trailer_size = (uint8_t)size;
	return true;
}

/* Text can hold an end mark by chance, but hardly two with the right size between them. */
static bool frames_a_member(struct scan *s, const uint8_t *header, uint64_t at)
{
	struct extent all = s->r->lib->bytes;
	size_t sign = header[SIZE_AT] == '-';
	uint64_t size, left = all.size - at - HEADER_SIZE;

	if (!is_digit(header[SIZE_AT + sign]) ||
	    !field_parse(header + SIZE_AT + sign, SIZE_DIGITS - sign, DECIMAL, &size))
		return false;
	size = s->thin && (header[0] != '/' || is_digit(header[1])) ? 0 : size;
	if (size > left || left - size < HEADER_SIZE)
		return size <= left;
	return extent_peek(all, at + HEADER_SIZE + round_up(size, 2) + END_MARK_AT, 2) ==
	       (uint64_t)(END_MARK[0] << 8 | END_MARK[1]);
}

/* Moves on to the next header after the one in hand, or to the end. */
static int skip_damage(struct scan *s, struct arfs_error *err)
{
	uint64_t end = s->r->lib->bytes.size;

	for (s->at++; end - s->at >= HEADER_SIZE;) {
		size_t size = min_u64(end - s->at, SEARCH_STEP);
		const uint8_t *bytes;
		int rc = window_view(&s->r->window, s->at, size, &bytes, err);

		if (rc < 0)
			return rc;
		for (const uint8_t *last = bytes + size - HEADER_SIZE; bytes <= last;
		     bytes++, s->at++)
			if (memcmp(bytes + END_MARK_AT, END_MARK, 2) == 0 &&
			    frames_a_member(s, bytes, s->at))
				return 0;
	}
	s->at = end;
	return 0;
}

int common_read(struct reader *r, struct arfs_error *err)
{
	struct library *lib = r->lib;
	struct scan s = {
		.r = r,
		.h = arena_alloc(&lib->arena, sizeof *s.h),
		.thin = lib->dialect->traits & DIALECT_THIN,
		.at = MAGIC_SIZE,
	};
	struct arfs_error first_damage = { 0 };
	int rc = 0;

	lib->state = s.h;
	while (rc == 0 && s.at < lib->bytes.size) {
		if (take_trailer(&s))
			break;
		rc = read_one(&s, err);
		if (rc == -EBADMSG && r->salvage) {
			if (!first_damage.code)
				first_damage = *err;
			rc = skip_damage(&s, err);
		} else if (rc == 0 && lib->count && lib->count % CENSUS_STEP == 0) {
			rc = count_ahead(&s, err);
		}
	}
	if (rc < 0 || !first_damage.code)
		return rc;
	*err = first_damage;
	return error_result(err);
}
