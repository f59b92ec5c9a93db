/* style.h: how one file's writer spelled things, where the format leaves a choice.
 *
 * The reader notes what the file shows, and the dialect's rules fill in what it does not.  The
 * writer then follows the style, which is why an edit changes no byte that it need not change.
 * A style is its library's `state`, and lives in that library's arena. */
#pragma once

#include "core/format/base/library.h"
#include "core/format/unix/header.h"

/* The ways to store a name. */
enum name_form {
	FORM_NONE,
	FORM_SLASH,  /* "name/" */
	FORM_BARE,   /* "name" */
	FORM_TABLE,  /* "/123", an offset in the long-name table */
	FORM_INLINE, /* "#1/n", and the name follows the header */
	FORM_RAW,    /* a table's name, which is written as it is */
};

/* The bits of member.name_style. */
enum {
	STYLE_FORM = 7,             /* enum name_form */
	STYLE_STRAY_SLASH = 1 << 3, /* GNU ar's leftover in the last byte of the field */
	STYLE_ALIGNED = 1 << 4,     /* an inline name ended on the alignment */
	STYLE_NULS_SHIFT = 8,       /* above this: how many NULs followed an inline name */
};

/* How many NULs follow an inline name. */
enum inline_rule {
	INLINE_EXACT,   /* none */
	INLINE_ALIGNED, /* LLVM: the fewest NULs that align the data */
	INLINE_APPLE,   /* the length rounded up to 8, plus 4 */
};

/* Which members of one name share an entry in the long-name table. */
enum sharing {
	SHARE_NONE,
	SHARE_NEIGHBOURS,
	SHARE_ALL,
};

/* The tables that can precede the members, in their order. */
enum slot {
	SLOT_INDEX,    /* SVR4's or BSD's */
	SLOT_COFF_MAP, /* Microsoft's second, sorted index */
	SLOT_NAMES,    /* the long-name table */
	SLOT_COFF_EC,  /* the index of ARM64EC code */
	SLOT_LLVM,     /* legacy LLVM's index of bitcode */
	SLOT_COUNT,
};

struct style {
	struct member tables[SLOT_COUNT]; /* as read; the name is NULL for one that is absent */
	uint8_t *table_bytes[SLOT_COUNT]; /* once loaded */
	uint64_t first_header;            /* the offset of the first ordinary member */

	/* Padding. */
	uint64_t unpadded_size; /* of a file that lacks its last pad byte, else 0 */
	uint8_t pad;
	bool pad_seen;
	bool leaves_unaligned;            /* in a dialect that usually aligns objects */
	uint8_t trailer[HEADER_SIZE - 1]; /* bytes after the last member, which stay at the end */
	uint8_t trailer_size;

	/* Names. */
	unsigned forms_seen; /* a bit for each enum name_form of an ordinary member */
	enum name_form short_form, long_form; /* for new names */
	enum inline_rule inline_rule;
	bool names_have_nuls, names_unlike_llvm; /* of inline names */
	const char *terminator;  /* of an entry in the long-name table; "" stands for a NUL */
	unsigned names_multiple; /* what that table's size is padded to */
	bool names_have_attrs;   /* that table's header is filled in like the index's, not blank */
	enum sharing sharing;
	bool repeats_neighbours; /* two members in a row had one name and two entries */
	bool no_stray_slashes;   /* see name_gets_stray_slash() */
	/* GNU ar's way with ECOFF objects: " 123" for "/123", also for a name of 16 bytes. */
	bool spaced_offsets;
	bool has_sizes_in_table; /* as Solaris stores a size of more than ten digits */
	bool has_compressed;

	/* The index. */
	const struct table_format *index_format;
	bool is_64bit, sorted, big_endian, byte_order_known;
	unsigned index_multiple; /* what an SVR4 index's size is padded to */
	bool keeps_repeats;      /* in a dialect that usually lists a symbol once */

	/* Set when the index has been loaded, for U2. */
	bool index_reusable;  /* its tables are sound and agree with one another */
	bool index_scrambled; /* its entries do not run in the order of the members */
	uint64_t symbol_bytes, fingerprint;
};

static inline bool has_table(const struct style *style, enum slot slot)
{
	return style->tables[slot].name;
}

/* The first symbol table as it was read.  Its name is NULL if there was none. */
static inline const struct member *unix_first_index(const struct style *style)
{
	return &style->tables[has_table(style, SLOT_INDEX) ? SLOT_INDEX : SLOT_LLVM];
}

static inline bool saw_form(const struct style *style, enum name_form form)
{
	return style->forms_seen & 1U << form;
}

static inline unsigned word_size(bool is_64bit)
{
	return is_64bit ? sizeof(uint64_t) : sizeof(uint32_t);
}
