/* family.h: the family of AIX archives, whose members form a linked list.  Numbers are text, W
 * bytes wide: 20 in the big format and 12 in the small one.
 *
 *   file     magic   member table   32-bit index   64-bit index (big only)   first   last   free
 *   member   size   next   previous   date[12] uid[12] gid[12] mode[12]   name length[4]
 *            name, padded to even   "`\n"   data, padded to even
 *
 * The tables are nameless members at the end.  The member table holds a count, an offset for each
 * member and the names; an index has the SVR4 layout.
 *
 * Private to core/format; ownership and threads are as in library.h. */
#pragma once

#include "core/base/hash.h"
#include "core/format/base/dialect.h"
#include "core/format/base/field.h"

#define AIX_ATTRS_WIDTHS { 12, 12, 12, 12 }
#define AIX_ATTRS ((struct attrs_shape){ AIX_ATTRS_WIDTHS })
#define AIX_END_MARK "`\n"

enum {
	AIX_LINK_FIELDS = 3, /* size, next, previous */
	AIX_ATTRS_SIZE = 48,
	AIX_NAME_DIGITS = 4,
	AIX_END_MARK_SIZE = 2,
	AIX_MAX_WIDTH = 20,
	AIX_MAX_ALIGN_LOG2 = 12,
	AIX_IN_32BIT_INDEX = CONTENT_DIALECT_1,
	AIX_IN_64BIT_INDEX = CONTENT_DIALECT_2,
};

/* The fields of the file's header, in order.  The first three name the tables. */
enum aix_link {
	AIX_MEMBER_TABLE,
	AIX_INDEX_32,
	AIX_INDEX_64,
	AIX_FIRST,
	AIX_LAST,
	AIX_FREE_LIST,
	AIX_LINKS,
	AIX_TABLES = AIX_FIRST,
};

struct aix_rules {
	unsigned width; /* of a number as text */
	unsigned word;  /* of a binary number in an index */
	bool has_64bit_index;
	uint64_t max_file_size;
};

/* lib->state */
struct aix_style {
	uint64_t links[AIX_LINKS];
	struct member tables[AIX_TABLES]; /* as read; the name is NULL for one that is absent */
	struct member **by_offset;        /* NULL if the list runs in file order */
	struct arfs_error *index_damage;  /* why an index's header could not be read */
	char zero_text[AIX_MAX_WIDTH];    /* how an empty free list was written, or all NULs */
	uint64_t fingerprint; /* the sum of aix_fingerprint() over the members, once loaded */
	bool has_zero_text, pads_last_table;
};

static inline const struct aix_rules *aix_rules_of(const struct library *lib)
{
	return lib->dialect->ops->rules;
}

static inline bool aix_has_link(const struct aix_rules *rules, enum aix_link link)
{
	return link != AIX_INDEX_64 || rules->has_64bit_index;
}

static inline size_t aix_file_header_size(const struct aix_rules *rules)
{
	return MAGIC_SIZE + (size_t)rules->width * (AIX_LINKS - !rules->has_64bit_index);
}

/* Of a member's header: where the attributes lie, where the name lies, and the whole. */
static inline size_t aix_attrs_at(const struct aix_rules *rules)
{
	return (size_t)rules->width * AIX_LINK_FIELDS;
}

static inline size_t aix_name_at(const struct aix_rules *rules)
{
	return aix_attrs_at(rules) + AIX_ATTRS_SIZE + AIX_NAME_DIGITS;
}

static inline size_t aix_header_size(const struct aix_rules *rules, size_t name_length)
{
	return aix_name_at(rules) + round_up(name_length, 2) + AIX_END_MARK_SIZE;
}

/* Stands for a member's entries in an index, given the offset of its header. */
static inline uint64_t aix_fingerprint(const struct member *m, uint64_t offset)
{
	struct symbols s = m->content.symbols;

	return s.count ? hash_bytes(s.names, s.size, offset) : 0;
}

/* read.c */
MUST_CHECK int aix_read(struct reader *r, struct arfs_error *err);
MUST_CHECK int aix_load_index(struct library *lib, struct arfs_error *err);

/* write.c */
MUST_CHECK int aix_plan(const struct library *lib, const struct write_request *request,
                        struct plan *plan, struct arfs_error *err);
void aix_list_index(const struct library *lib, const struct write_request *request,
                    index_visitor *visit, void *context);
