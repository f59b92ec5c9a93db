/* read.c: follows the list of members, which can run anywhere in the file. */
#include "core/base/hash.h"
#include "core/format/aix/family.h"
#include "core/format/base/reader.h"
#include "core/format/base/symtab.h"

#include <stdlib.h>

/* Where an XCOFF file says what alignment it needs; the same in both widths but for the start of
 * the auxiliary header. */
enum {
	XCOFF_32 = 0x01df,
	XCOFF_64 = 0x01f7,
	AUX_SIZE_AT = 16,
	AUX_32_AT = 20,
	AUX_64_AT = 24,
	AUX_LOADER_AT = 40,
	AUX_NEEDED = 48,
	WORD_ALIGN_LOG2 = 2,
};

static int parse_number(const struct reader *r, const uint8_t *field, size_t width, uint64_t at,
                        uint64_t *value, struct arfs_error *err)
{
	if (field_parse(field, width, DECIMAL, value))
		return 0;
	return arfs_damaged(err, reader_offset(r, at), "a size or offset is not a decimal number");
}

static int read_file_header(struct reader *r, struct aix_style *style, struct arfs_error *err)
{
	const struct aix_rules *rules = aix_rules_of(r->lib);
	const uint8_t *bytes;
	size_t at = MAGIC_SIZE;
	int rc = reader_view(r, 0, aix_file_header_size(rules), "the file's header", &bytes, err);

	for (enum aix_link link = 0; link < AIX_LINKS && rc == 0; link++) {
		if (!aix_has_link(rules, link))
			continue;
		rc = parse_number(r, bytes + at, rules->width, at, &style->links[link], err);
		if (rc == 0 && link == AIX_FREE_LIST && !style->links[link]) {
			memcpy(style->zero_text, bytes + at, rules->width);
			style->has_zero_text = true;
		}
		at += rules->width;
	}
	return rc;
}

static int read_name(struct reader *r, uint64_t at, uint64_t length, struct member *m,
                     struct arfs_error *err)
{
	const struct aix_rules *rules = aix_rules_of(r->lib);
	size_t size = aix_header_size(rules, length);
	const uint8_t *bytes;

	if (length > MAX_NAME_LENGTH)
		return reader_refuse_name(r, at, err);
	int rc = reader_view(r, at, size, "a member's header", &bytes, err);

	if (rc < 0)
		return rc;
	if (memcmp(bytes + size - AIX_END_MARK_SIZE, AIX_END_MARK, AIX_END_MARK_SIZE) != 0)
		return arfs_damaged(err, reader_offset(r, at + size - AIX_END_MARK_SIZE),
		                    "a member's header lacks its end mark");
	m->name = arena_copy(&r->lib->arena, bytes + aix_name_at(rules), length);
	m->content.header_size = (uint16_t)size;
	content_set_header_hash(&m->content, hash_bytes(bytes, size, 0));
	return 0;
}

static int read_member(struct reader *r, uint64_t at, struct member *m, uint64_t *next,
                       struct arfs_error *err)
{
	const struct aix_rules *rules = aix_rules_of(r->lib);
	size_t width = rules->width, attrs_at = aix_attrs_at(rules);
	size_t length_at = attrs_at + AIX_ATTRS_SIZE;
	uint64_t size, length;
	const uint8_t *bytes;

	*m = (struct member){ 0 };
	if (at < aix_file_header_size(rules))
		return arfs_damaged(err, reader_offset(r, at),
		                    "a member overlaps the file's header");
	int rc = reader_view(r, at, aix_name_at(rules), "a member's header", &bytes, err);

	if (rc == 0)
		rc = parse_number(r, bytes, width, at, &size, err);
	if (rc == 0)
		rc = parse_number(r, bytes + width, width, at + width, next, err);
	if (rc == 0)
		rc = parse_number(r, bytes + length_at, AIX_NAME_DIGITS, at + length_at, &length,
		                  err);
	if (rc == 0)
		rc = attrs_parse(&m->content, bytes + attrs_at, AIX_ATTRS,
		                 reader_offset(r, at + attrs_at), &r->lib->arena, err);
	if (rc == 0)
		rc = read_name(r, at, length, m, err);
	if (rc != 0)
		return rc;
	return reader_take_data(r, m, at + m->content.header_size, size, err);
}

/* A loadable member keeps the alignment that it has, as far as it needs it.  Looking here spares a
 * parse of every member at each commit. */
static int note_alignment(struct reader *r, struct member *m, struct arfs_error *err)
{
	uint64_t at = member_data_offset(r->lib, m);
	const uint8_t *bytes;

	if (m->content.data.size < AUX_64_AT + AUX_NEEDED)
		return 0;
	int rc = window_view(&r->window, at, AUX_64_AT + AUX_NEEDED, &bytes, err);

	if (rc < 0)
		return rc;
	struct cursor c = cursor_over(bytes, AUX_64_AT + AUX_NEEDED, 0);
	struct cursor aux_size = cursor_slice(&c, AUX_SIZE_AT, 2);
	uint64_t magic = cursor_be(&c, 2);

	c.pos = (magic == XCOFF_64 ? AUX_64_AT : AUX_32_AT) + AUX_LOADER_AT;
	if ((magic != XCOFF_32 && magic != XCOFF_64) || cursor_be(&aux_size, 2) < AUX_NEEDED ||
	    !cursor_be(&c, 2))
		return 0;
	cursor_take(&c, 2);
	uint64_t text = cursor_be(&c, 2), wanted = max_u64(text, cursor_be(&c, 2));

	if (wanted > AIX_MAX_ALIGN_LOG2)
		wanted = magic == XCOFF_64 ? AIX_MAX_ALIGN_LOG2 : WORD_ALIGN_LOG2;
	m->content.traits.align_log2 = (uint8_t)min_u64(wanted, (uint64_t)__builtin_ctzll(at));
	return 0;
}

static int add_member(struct reader *r, uint64_t at, uint64_t *next, struct arfs_error *err)
{
	struct member m;
	int rc = read_member(r, at, &m, next, err);

	if (rc == 0)
		rc = note_alignment(r, &m, err);
	if (rc == 0 && m.content.data.size % 2)
		rc = reader_take_pad(r, &m, err);
	if (rc == 0)
		rc = reader_add(r, &m, err);
	return rc;
}

static int read_list(struct reader *r, const struct aix_style *style, struct arfs_error *err)
{
	uint64_t at = style->links[AIX_FIRST], next = 0, landmark = 0;

	for (size_t count = 1; at; count++, at = next) {
		int rc = add_member(r, at, &next, err);

		if (rc < 0)
			return rc;
		if (at == style->links[AIX_LAST])
			return 0;
		/* Moving the landmark at each power of two finds any loop in linear time. */
		if ((count & (count - 1)) == 0)
			landmark = at;
		uint64_t link_at = reader_offset(r, at + aix_rules_of(r->lib)->width);

		if (next == landmark)
			return arfs_damaged(err, link_at, "the links between members form a loop");
		if (!next || next == style->links[AIX_MEMBER_TABLE])
			return arfs_damaged(err, link_at, "the list ends before the last member");
	}
	if (style->links[AIX_LAST])
		return arfs_damaged(err, reader_offset(r, MAGIC_SIZE),
		                    "there is a last member but no first");
	return 0;
}

static uint64_t start_of(const struct member *m)
{
	return m->content.data.offset - m->content.header_size;
}

static uint64_t end_of(const struct member *m)
{
	return m->content.data.offset + m->content.data.size;
}

static int by_start(const void *left, const void *right)
{
	uint64_t a = start_of(*(struct member *const *)left);
	uint64_t b = start_of(*(struct member *const *)right);

	return (a > b) - (a < b);
}

/* The first member that begins before its predecessor ends, or `count`. */
static size_t first_overlap(struct member *const *members, size_t count)
{
	size_t i = 1;

	while (i < count && start_of(members[i]) >= end_of(members[i - 1]))
		i++;
	return min_u64(i, count);
}

/* Sorts the first `count` members of the list, and returns the first that overlaps, or NULL. */
static const struct member *sort_by_offset(const struct library *lib, struct aix_style *style,
                                           size_t count)
{
	memcpy(style->by_offset, lib->members, count * sizeof(struct member *));
	qsort(style->by_offset, count, sizeof(struct member *), by_start);
	size_t found = first_overlap(style->by_offset, count);

	if (found == count)
		return NULL;
	return style->by_offset[found];
}

/* After an overlap, which a loop causes too, keeps the longest sound start of the list. */
static int check_overlaps(struct library *lib, struct aix_style *style, struct arfs_error *err)
{
	size_t sound = first_overlap(lib->members, lib->count), unsound = lib->count;

	if (sound == lib->count)
		return 0;
	style->by_offset = arena_alloc(&lib->arena, lib->count * sizeof(struct member *));
	const struct member *culprit = sort_by_offset(lib, style, lib->count);

	if (!culprit)
		return 0;
	while (unsound - sound > 1) {
		size_t middle = sound + (unsound - sound) / 2;

		if (sort_by_offset(lib, style, middle))
			unsound = middle;
		else
			sound = middle;
	}
	sort_by_offset(lib, style, sound);
	lib->count = sound;
	return arfs_damaged(err, start_of(culprit), "member '%.200s' overlaps another",
	                    culprit->name);
}

/* Reads the tables' headers.  The member table is always written anew, so damage there is ignored;
 * damage in an index is reported when it is loaded. */
static int read_tables(struct reader *r, struct aix_style *style, struct arfs_error *err)
{
	struct library *lib = r->lib;

	for (enum aix_link link = 0; link < AIX_TABLES; link++) {
		struct member *table = &style->tables[link];
		struct arfs_error damage;
		uint64_t next;

		if (!style->links[link])
			continue;
		int rc = read_member(r, style->links[link], table, &next, &damage);

		lib->has_index |= link != AIX_MEMBER_TABLE;
		if (rc == 0) {
			style->pads_last_table |=
			        table->content.data.size % 2 &&
			        end_of(table) + 1 == lib->bytes.offset + lib->bytes.size;
			continue;
		}
		if (rc != -EBADMSG) {
			*err = damage;
			return rc;
		}
		*table = (struct member){ 0 };
		if (link != AIX_MEMBER_TABLE) {
			style->index_damage = arena_alloc(&lib->arena, sizeof damage);
			*style->index_damage = damage;
		}
	}
	return 0;
}

int aix_read(struct reader *r, struct arfs_error *err)
{
	struct aix_style *style = arena_alloc(&r->lib->arena, sizeof *style);
	struct arfs_error later;

	r->lib->state = style;
	int rc = read_file_header(r, style, err);

	if (rc == 0)
		rc = read_tables(r, style, err);
	if (rc < 0)
		return rc;
	rc = read_list(r, style, err);
	if (rc == 0)
		return check_overlaps(r->lib, style, err);
	/* What was read before the damage may be salvaged, and must not overlap either. */
	check_overlaps(r->lib, style, &later);
	return rc;
}

int aix_load_index(struct library *lib, struct arfs_error *err)
{
	struct aix_style *style = lib->state;
	struct index_loader loader = { lib, .by_offset = style->by_offset ? style->by_offset
		                                                          : lib->members };
	int rc = 0;

	if (style->index_damage) {
		*err = *style->index_damage;
		error_prefix(err, "the index");
		return error_result(err);
	}
	for (enum aix_link link = AIX_INDEX_32; link < AIX_TABLES && rc == 0; link++) {
		struct extent data = style->tables[link].content.data;
		struct stored_table table = { index_walk_plain, .word = aix_rules_of(lib)->word };
		uint8_t *bytes;

		if (!style->tables[link].name)
			continue;
		rc = table_load(lib, data, &bytes, err);
		if (rc < 0)
			return rc;
		table.bytes = cursor_over(bytes, data.size, data.offset);
		rc = index_assign(&loader, &table,
		                  link == AIX_INDEX_64 ? AIX_IN_64BIT_INDEX : AIX_IN_32BIT_INDEX,
		                  err);
	}
	for (size_t i = 0; i < lib->count && rc == 0; i++)
		style->fingerprint += aix_fingerprint(lib->members[i],
		                                      library_header_offset(lib, lib->members[i]));
	return rc;
}
