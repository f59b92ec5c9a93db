/* family.h: the family of dialects whose members have the 60-byte header.
 *
 *   0 name[16]  16 date[12]  28 uid[6]  34 gid[6]  40 mode[8]  48 size[10]  58 "`\n"
 *
 * One reader takes any mixture of their features and notes the writer's style; the dialects bid
 * on those.  One planner writes by the style, and by the dialect's rules where the file showed
 * none.  The style are lib->state and live in the library's arena.
 *
 * C1  A name keeps its spelling for as long as it reads back the same that way.
 * C2  An old symbol table is written again only if every member has the same offset and symbols.
 * C3  A plan never refers to the tables in the file that was read, which may be gone by then.
 *
 * Private to core/format; ownership and threads are as in library.h. */
#pragma once

#include "core/format/base/dialect.h"
#include "core/format/base/field.h"
#include "core/format/base/symtab.h"

#define COMMON_MAGIC "!<arch>\n"
#define END_MARK "`\n"
#define INLINE_PREFIX "#1/"
#define LLVM_TABLE_NAME "#_LLVM_SYM_TAB_#"
#define COFF_EC_NAME "/<ECSYMBOLS>/"
#define WRAPPED_BITCODE_MAGIC 0xdec0170bU /* what bitcode for Darwin starts with */
#define MAX_SIZE_FIELD UINT64_C(9999999999)
#define COMMON_ATTRS ((struct attrs_shape){ { 12, 6, 6, 8 } })

enum {
	NAME_WIDTH = 16,
	ATTRS_AT = 16,
	SIZE_AT = 48,
	SIZE_DIGITS = 10,
	END_MARK_AT = 58,
	HEADER_SIZE = 60,
	INLINE_PREFIX_SIZE = sizeof INLINE_PREFIX - 1,
	ALIGNMENT = 8,        /* of the data, in the dialects that align it */
	MAX_NAME_NULS = 255,  /* after a name that follows its header */
	RANLIB_LEAD = 5,      /* seconds */
	SAMPLED_MEMBERS = 32, /* how many a bid may look into */
};

enum name_form {
	FORM_NONE,
	FORM_SLASH,  /* "name/" */
	FORM_BARE,   /* "name" */
	FORM_TABLE,  /* "/123", an offset in the table of names */
	FORM_INLINE, /* "#1/n", and the name follows the header */
	FORM_RAW,    /* a table's name, which is written as it is */
};

/* member.name_style */
enum {
	STYLE_FORM = 7,
	STYLE_STRAY_SLASH = 1 << 3, /* GNU ar's leftover in the last byte of the field */
	STYLE_ALIGNED = 1 << 4,     /* an inline name ended on the alignment */
	STYLE_NULS_SHIFT = 8,       /* above this: how many NULs followed an inline name */
};

enum inline_rule {
	INLINE_EXACT,
	INLINE_ALIGNED, /* LLVM: the fewest NULs that align the data */
	INLINE_APPLE,   /* the length rounded up to 8, plus 4 */
};

enum sharing {
	SHARE_NONE,
	SHARE_NEIGHBOURS,
	SHARE_ALL,
};

/* The tables that can precede the members, in their order. */
enum slot {
	SLOT_INDEX,
	SLOT_COFF_MAP,
	SLOT_NAMES,
	SLOT_COFF_EC,
	SLOT_LLVM,
	SLOT_COUNT,
};

struct style {
	struct member tables[SLOT_COUNT]; /* as read; the name is NULL for one that is absent */
	uint8_t *table_bytes[SLOT_COUNT]; /* once loaded */
	uint64_t first_header;            /* of an ordinary member */
	uint64_t unpadded_size;           /* of a file that lacks its last pad byte, else 0 */
	uint8_t pad;
	bool pad_seen;
	uint8_t trailer[HEADER_SIZE - 1]; /* bytes after the last member, which stay at the end */
	uint8_t trailer_size;

	unsigned forms_seen; /* a bit for each enum name_form of an ordinary member */
	enum name_form short_form, long_form;
	enum inline_rule inline_rule;
	bool names_have_nuls, names_unlike_llvm; /* of inline names */
	const char *terminator;                  /* in the table of names; "" stands for a NUL */
	unsigned names_multiple;                 /* what that table's size is padded to */
	bool stamps_names; /* that table's header is filled like the index's, not left blank */
	enum sharing sharing;
	bool repeats_neighbours; /* two members in a row had one name and two entries */
	bool no_stray_slashes;
	bool has_sizes_in_table, has_packed;

	const struct table_format *index_format;
	bool wide, sorted, big_endian, byte_order_known;
	unsigned index_multiple; /* what an SVR4 index's size is padded to */
	bool keeps_repeats;      /* in a dialect that usually lists a symbol once */
	bool leaves_unaligned;   /* in a dialect that usually aligns objects */

	/* Set by a successful load, for C2. */
	bool index_reusable, index_scrambled;
	uint64_t symbol_bytes, fingerprint;
	uint64_t unpacked_size; /* of all members that were ever held compressed */
};

/* One plan in the making. */
struct layout {
	const struct library *lib;
	const struct style *style;
	const struct common_rules *rules;
	const struct write_request *request;

	const struct table_format *formats[SLOT_COUNT]; /* NULL for a table that is not written */
	struct member tables[SLOT_COUNT];               /* body.data.size is the size to write */
	bool wide, reuses_index;

	struct symbols *filtered; /* if not NULL: what SLOT_INDEX lists for each member */
	struct buf filtered_names;
	uint64_t symbol_count, symbol_bytes; /* in SLOT_INDEX */
	struct entries sorted;               /* the same by name, if some table needs that */
	struct entries others;               /* by name: those in SLOT_COFF_EC or SLOT_LLVM */

	const char *terminator;
	uint64_t names_size;
	uint8_t *forms;    /* enum name_form, for each member */
	uint32_t *name_at; /* in the table of names, for each member */
	uint32_t *dates;   /* if not NULL: for each member, a date to write instead, or 0 */
	uint64_t *offsets; /* of each member's header */
};

struct table_format {
	/* Sets the name, its style unless the old one holds, and the size with its padding. */
	void (*measure)(const struct layout *d, struct member *table);
	/* Whatever this leaves of the size is filled with NULs. */
	void (*write)(const struct layout *d, struct plan *plan);
	/* For SLOT_INDEX only. */
	int (*walk)(const struct stored_table *t, entry_sink *sink, void *context,
	            struct arfs_error *err);
};

struct common_rules {
	enum name_form short_form, long_form;
	const struct table_format *index_format;
	bool short_form_is_fixed; /* new names do not follow the spelling of the old ones */
	bool wide;
	bool pads_with_nul;
	bool always_indexed; /* even with no objects */
	bool sizes_in_table; /* a size too long for its field goes into the table of names */

	/* Each of these may be NULL. */
	void (*adopt)(struct library *lib, struct style *h);
	/* Loads the tables other than SLOT_INDEX, after that one. */
	int (*load_others)(struct index_loader *loader, struct style *h, struct arfs_error *err);
	/* For an indexed layout: changes d->formats, and fills the lists that they need.  It is
	 * called again if d->wide has to be set. */
	void (*choose_tables)(struct layout *d);
	void (*choose_dates)(struct layout *d);
	/* Would the linker refuse this member with its data at `offset`? */
	bool (*is_misaligned_at)(const struct member *m, uint64_t offset);
	/* The padding that the size counts, for member `i` if its data ends at `end`. */
	uint64_t (*member_filler)(const struct layout *d, size_t i, uint64_t end);
	/* The same for the last table. */
	uint64_t (*table_filler)(const struct layout *d, uint64_t end);
	/* A last look at the finished plan. */
	int (*approve)(const struct layout *d, const struct plan *plan, struct arfs_error *err);
};

extern const struct family common_family;
extern const struct table_format svr4_index, ranlib_index, names_table;

static inline const struct common_rules *rules_of(const struct library *lib)
{
	return lib->dialect->ops->rules;
}

static inline bool has_table(const struct style *h, enum slot slot)
{
	return h->tables[slot].name;
}

/* As read; its name is NULL if there was none. */
static inline const struct member *common_first_index(const struct style *h)
{
	return &h->tables[has_table(h, SLOT_INDEX) ? SLOT_INDEX : SLOT_LLVM];
}

static inline bool saw_form(const struct style *h, enum name_form form)
{
	return h->forms_seen & 1U << form;
}

/* Classic linkers reject a BSD index that is older than its file, so it is dated ahead. */
static inline unsigned index_lead(const struct style *h)
{
	return h->index_format == &ranlib_index ? RANLIB_LEAD : 0;
}

static inline unsigned word_size(bool wide)
{
	return wide ? sizeof(uint64_t) : sizeof(uint32_t);
}

static inline struct symbols layout_symbols(const struct layout *d, size_t i)
{
	return d->filtered ? d->filtered[i] : d->request->members[i]->content.symbols;
}

/* family.c: for bids. */
bool common_is_blank(const struct library *lib); /* neither members nor tables */
bool common_looks_svr4(const struct library *lib);

/* The first member's name is this. */
bool common_starts_with(const struct library *lib, const char *name);
bool common_is_aligned(const struct library *lib, const struct member *m);
bool common_ends_in_newline(const struct member *m);

/* read.c */
MUST_CHECK int common_read(struct reader *r, struct arfs_error *err);

/* trailer.c */
/* Are the `size` bytes in h->trailer, which end the file at `at`, no remains of a member? */
bool common_is_trailer(const struct style *h, uint64_t at, size_t size);

/* names.c */
bool name_is_hash_index(const char *name, size_t length);
size_t name_apple_size(size_t length);
/* FORM_NONE if the dialect has no way to spell it. */
enum name_form name_form_of(const struct style *h, const struct member *m);
/* The n of "#1/n", for a header at `at`. */
size_t name_inline_size(const struct style *h, const struct member *m, uint64_t at);
bool name_gets_stray_slash(const char *name);
/* Where the entry that holds member i's size lies in the table of names, or -1 if it has none. */
int64_t layout_size_entry(const struct layout *d, size_t i);
/* Fills d->forms and d->name_at, and chooses the format of SLOT_NAMES. */
MUST_CHECK int layout_spell_names(struct layout *d, struct arfs_error *err);
MUST_CHECK int common_check_name(const struct library *lib, const char *name,
                                 struct arfs_error *err);
void common_list_long_names(const struct library *lib, const struct write_request *request,
                            name_visitor *visit, void *context);

/* symtab.c */
MUST_CHECK int common_load_index(struct library *lib, struct arfs_error *err);
/* The bytes of a table that has been loaded. */
struct cursor common_table_bytes(const struct style *h, enum slot slot);
void common_list_index(const struct library *lib, const struct write_request *request,
                       index_visitor *visit, void *context);
bool common_is_indexed(const struct library *lib, const struct write_request *request);
/* Chooses the formats of the symbol tables and fills the lists, for the present d->wide. */
void layout_choose_index(struct layout *d);
/* Stands for the offsets and the symbols of all members. */
uint64_t layout_fingerprint(const struct layout *d);
/* The names of SLOT_INDEX, in member order. */
void layout_plan_symbols(const struct layout *d, struct plan *plan);

/* write.c */
struct layout layout_begin(const struct library *lib, const struct write_request *request);
void layout_free(struct layout *d);
#define AUTO_LAYOUT __attribute__((cleanup(layout_free)))
/* Decides every table and offset. */
MUST_CHECK int layout_arrange(struct layout *d, struct arfs_error *err);
MUST_CHECK int common_plan(const struct library *lib, const struct write_request *request,
                           struct plan *plan, struct arfs_error *err);
uint64_t common_index_date(const struct library *lib, const struct write_request *request);
/* Would tables that are written as they were read keep their dates, in place of that one? */
bool common_may_keep_dates(const struct library *lib, const struct write_request *request);

/* symtab_bsd.c */
bool ranlib_is_name(const char *name);
/* Notes what the name and the first words of SLOT_INDEX say about its layout. */
void ranlib_note_style(struct style *h);
/* Fills d->sorted if the index is to be sorted. */
void ranlib_sort(struct layout *d);
