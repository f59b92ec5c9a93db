/* read.c: from headers to members, tables and a style, whichever dialect wrote them. */
#include "core/format/unix/family.h"
#include "core/format/unix/scan.h"
#include "core/format/unix/symtab_bsd.h"
#include "core/format/unix/symtab_hash.h"

enum {
	SOM_MAGIC = 0x0619,
	APPLE_INDEX_NAME_SIZE = 20,
	COUNT_AHEAD_STEP = 65536, /* members between two calls of count_ahead() */
	SEARCH_STEP = 4096,       /* bytes that skip_damage() views at a time */
};

static bool is_table(const struct header_scan *s, const struct member *m)
{
	enum name_form form = m->name_style & STYLE_FORM;

	if (form == FORM_RAW)
		return true;
	if (s->r->lib->count || form == FORM_TABLE)
		return false;
	if (name_is_ranlib_index(m->name))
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
static enum slot slot_of(const struct header_scan *s, const struct member *m)
{
	const struct style *style = s->style;
	bool is_slash = strcmp(m->name, "/") == 0;

	if (strcmp(m->name, "//") == 0 || strcmp(m->name, OLD_NAMES_NAME) == 0)
		return SLOT_NAMES;
	if (s->r->lib->count || (is_slash && s->at == MAGIC_SIZE && is_som_index(m->content.data)))
		return SLOT_COUNT;
	if (is_slash && style->index_format == &svr4_index && !style->is_64bit)
		return s->thin ? SLOT_COUNT : SLOT_COFF_MAP;
	if (is_slash || strcmp(m->name, "/SYM64/") == 0 || name_is_ranlib_index(m->name))
		return SLOT_INDEX;
	if (name_is_hash_index(m->name, strlen(m->name)) && s->at == MAGIC_SIZE)
		return SLOT_INDEX;
	if (strcmp(m->name, COFF_EC_NAME) == 0 && has_table(style, SLOT_COFF_MAP))
		return SLOT_COFF_EC;
	if (strcmp(m->name, LLVM_TABLE_NAME) == 0 && !s->thin)
		return SLOT_LLVM;
	return SLOT_COUNT;
}

/* A rewrite would leave out a table that arfs cannot write, so the library notes what it is. */
static int note_foreign_table(struct header_scan *s, const struct member *m, struct arfs_error *err)
{
	const char *what = m->name;

	if (strcmp(what, "/") == 0 && s->at == MAGIC_SIZE)
		what = "an HP-UX SOM hash index";
	else if (strcmp(what, "/") == 0 || strcmp(what, "/SYM64/") == 0 ||
	         name_is_hash_index(what, strlen(what)))
		what = "an index out of its place";
	else if (what[0] == '/' && what[1] != '<')
		return header_damaged(
		        s, 0, "a member's name starts with a slash but names no table", err);
	if (!s->r->lib->foreign_table)
		s->r->lib->foreign_table = what;
	return 0;
}

/* GNU ld knows a 32-bit BSD index by a name in the header, or by "#1/20" as Apple's tools write it.
 */
static bool suits_gnu_ld(const struct member *index)
{
	if (!name_is_ranlib_index(index->name))
		return index->name[0] == '/';
	return !strstr(index->name, "_64") &&
	       (index->content.header_size == HEADER_SIZE ||
	        index->content.header_size == HEADER_SIZE + APPLE_INDEX_NAME_SIZE);
}

static int take_table(struct header_scan *s, const struct member *m, struct arfs_error *err)
{
	struct library *lib = s->r->lib;
	struct style *style = s->style;
	enum slot slot = slot_of(s, m);

	if (s->compressed)
		return header_damaged(s, SIZE_AT, "a table has a negative size", err);
	if (s->thin && lib->count)
		return header_damaged(s, 0, "a table follows the members of a thin archive", err);
	if (slot == SLOT_NAMES && has_table(style, slot))
		return header_damaged(s, 0, "there is a second long-name table", err);
	if (slot == SLOT_COUNT || has_table(style, slot))
		return note_foreign_table(s, m, err);
	if (slot == SLOT_NAMES) {
		int rc = table_load(lib, m->content.data, &style->table_bytes[slot], err);

		if (rc < 0)
			return rc;
	}
	style->tables[slot] = *m;
	lib->has_index |= slot != SLOT_NAMES;
	lib->index_suits_gnu_ld |= slot == SLOT_INDEX && suits_gnu_ld(m);
	if (slot == SLOT_INDEX && name_is_ranlib_index(m->name)) {
		ranlib_note_style(style);
	} else if (slot == SLOT_INDEX && m->name[0] != '/') {
		hash_index_note_style(style);
	} else if (slot == SLOT_INDEX) {
		style->index_format = &svr4_index;
		style->is_64bit = strcmp(m->name, "/") != 0;
	}
	return 0;
}

static int take_member(struct header_scan *s, struct member *m, struct arfs_error *err)
{
	if (s->compressed) {
		content_new_extra(&m->content, &s->r->lib->arena)->compressed = m->content.data;
		s->style->has_compressed = true;
	}
	if (!s->r->lib->count)
		s->style->first_header = s->at;
	s->style->forms_seen |= 1U << (m->name_style & STYLE_FORM);
	return reader_add(s->r, m, err);
}

static int read_pad(struct header_scan *s, struct member *m, struct arfs_error *err)
{
	int rc = reader_take_pad(s->r, m, err);

	if (!(m->content.flags & CONTENT_HAS_PAD)) {
		s->style->unpadded_size = s->r->lib->bytes.size;
	} else if (!s->style->pad_seen && (m->content.pad == '\n' || !m->content.pad)) {
		s->style->pad = m->content.pad;
		s->style->pad_seen = true;
	}
	return rc;
}

static int read_one(struct header_scan *s, struct arfs_error *err)
{
	struct member m = { 0 };
	int rc = scan_header(s, &m, err);

	if (rc < 0)
		return rc;
	bool table = is_table(s, &m);
	uint64_t stored = 0;

	/* A thin archive stores its tables, but of a member only the header. */
	if (s->thin && !table) {
		m.content.data =
		        (struct extent){ NULL, reader_offset(s->r, s->at + HEADER_SIZE), s->size };
	} else {
		stored = s->size;
		rc = reader_take_data(s->r, &m, s->at + m.content.header_size,
		                      s->size - (m.content.header_size - HEADER_SIZE), err);
	}
	if (rc == 0 && stored % 2)
		rc = read_pad(s, &m, err);
	if (rc == 0 && table)
		rc = take_table(s, &m, err);
	else if (rc == 0)
		rc = take_member(s, &m, err);
	if (rc == 0)
		s->at += HEADER_SIZE + round_up(stored, 2);
	return rc;
}

/* If members of the average size so far would pass the limit on their number, counts the rest of
 * the headers before any memory is spent on them. */
static int count_ahead(struct header_scan *s, struct arfs_error *err)
{
	const struct library *lib = s->r->lib;
	uint64_t at = s->at, size = 0;
	const uint8_t *header;

	if (s->counted_ahead || (lib->bytes.size - s->style->first_header) /
	                                        ((at - s->style->first_header) / lib->count) <=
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
static bool take_trailer(struct header_scan *s)
{
	struct library *lib = s->r->lib;
	uint64_t size = lib->bytes.size - s->at;
	struct arfs_error ignored;

	if (size >= HEADER_SIZE ||
	    extent_read(lib->bytes, s->at, s->style->trailer, size, &ignored) < 0 ||
	    !unix_is_trailer(s->style, s->at, size))
		return false;
	s->style->trailer_size = (uint8_t)size;
	return true;
}

/* Is this a real header?  Text can hold one end mark by chance, but hardly a second at the place
 * where the size field puts the next header. */
static bool frames_a_member(struct header_scan *s, const uint8_t *header, uint64_t at)
{
	struct extent all = s->r->lib->bytes;
	size_t sign = header[SIZE_AT] == '-';
	uint64_t size, left = all.size - at - HEADER_SIZE;

	if (!is_digit(header[SIZE_AT + sign]) ||
	    !field_parse(header + SIZE_AT + sign, SIZE_DIGITS - sign, DECIMAL, &size))
		return false;
	if (s->thin && (header[0] != '/' || is_digit(header[1])))
		size = 0;
	if (size > left || left - size < HEADER_SIZE)
		return size <= left;
	return extent_peek(all, at + HEADER_SIZE + round_up(size, 2) + END_MARK_AT, 2) ==
	       (uint64_t)(END_MARK[0] << 8 | END_MARK[1]);
}

/* Moves on to the next header after the one in hand, or to the end. */
static int skip_damage(struct header_scan *s, struct arfs_error *err)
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

int unix_read(struct reader *r, struct arfs_error *err)
{
	struct library *lib = r->lib;
	struct header_scan s = {
		.r = r,
		.style = arena_alloc(&lib->arena, sizeof *s.style),
		.thin = lib->dialect->traits & DIALECT_THIN,
		.at = MAGIC_SIZE,
	};
	struct arfs_error first_damage = { 0 };
	int rc = 0;

	lib->state = s.style;
	while (rc == 0 && s.at < lib->bytes.size) {
		if (take_trailer(&s))
			break;
		rc = read_one(&s, err);
		if (rc == -EBADMSG && r->salvage) {
			if (!first_damage.code)
				first_damage = *err;
			rc = skip_damage(&s, err);
		} else if (rc == 0 && lib->count && lib->count % COUNT_AHEAD_STEP == 0) {
			rc = count_ahead(&s, err);
		}
	}
	if (rc < 0 || !first_damage.code)
		return rc;
	*err = first_damage;
	return error_result(err);
}
