/* solaris.c: SVR4 with tables padded to 4 and ELF members on multiples of 8.  Only a table
 * or another ELF member can take the padding, which its size counts; so an ELF member that follows
 * any other file stays where it falls.  A size past ten digits is "/ddd", an entry in "//". */
#include "core/format/base/reader.h"
#include "core/format/unix/family.h"

#define ELF_MAGIC 0x7f454c46

enum {
	TABLE_MULTIPLE = 4
};

static bool starts_as_elf(const struct member *m)
{
	return extent_peek(m->content.data, 0, sizeof(uint32_t)) == ELF_MAGIC;
}

static bool has_dated_names(const struct style *style)
{
	const struct member *names = &style->tables[SLOT_NAMES];

	return names->name && strcmp(names->name, "//") == 0 &&
	       !content_has_extra(&names->content) &&
	       names->content.data.size % TABLE_MULTIPLE == 0;
}

static bool has_padded_object(const struct library *lib)
{
	for (size_t i = 1; i < lib->count && i < SAMPLED_MEMBERS; i++) {
		const struct member *before = lib->members[i - 1], *m = lib->members[i];

		if (unix_is_aligned(lib, m) && unix_ends_in_newline(before) &&
		    starts_as_elf(before) && starts_as_elf(m))
			return true;
	}
	return false;
}

/* More NULs than GNU ar would add, but no more than it takes to align the first member. */
static bool has_padded_index(const struct library *lib)
{
	const struct style *style = lib->state;
	struct extent index = style->tables[SLOT_INDEX].content.data;
	const struct member *first = lib->count ? lib->members[0] : NULL;

	if (!first || !lib->has_index || style->is_64bit || has_table(style, SLOT_NAMES) ||
	    !S_ISREG(first->content.attrs.mode) || !extent_peek(index, 0, sizeof(uint32_t)))
		return false;
	uint64_t tail = extent_peek(index, index.size - ALIGNMENT, ALIGNMENT);
	uint64_t before = extent_peek(index, index.size - ALIGNMENT - 1, 1);

	return (tail & 0xffffff) == 0 && (tail || before) &&
	       (unix_is_aligned(lib, first) || !starts_as_elf(first));
}

static enum bid bid(const struct library *lib)
{
	const struct style *style = lib->state;

	if (style->has_sizes_in_table)
		return BID_MARKED;
	if (!unix_looks_svr4(lib) || style->index_format == &ranlib_index ||
	    has_table(style, SLOT_COFF_MAP) || (style->terminator && !*style->terminator) ||
	    style->tables[SLOT_INDEX].content.data.size % TABLE_MULTIPLE)
		return BID_NO;
	if (has_dated_names(style) || has_padded_object(lib) || has_padded_index(lib))
		return style->is_64bit ? BID_MARKED : BID_SURE;
	return BID_POSSIBLE;
}

/* Older releases did not align, and their members are not to grow.  So a file with an ELF member
 * off its boundary gets no padding, unless that member had to lie there and another is aligned. */
static bool leaves_unaligned(const struct library *lib)
{
	const struct style *style = lib->state;
	bool after_padding = style->first_header > MAGIC_SIZE, stray = false, aligns = false;

	for (size_t i = 0; i < lib->count; i++) {
		const struct member *m = lib->members[i];
		bool elf = starts_as_elf(m), aligned = unix_is_aligned(lib, m);

		if (elf && !aligned && after_padding)
			return true;
		stray |= elf && !aligned;
		aligns |= elf && after_padding;
		after_padding = elf && m->content.data.size < MAX_SIZE_FIELD - ALIGNMENT;
	}
	return stray && !aligns;
}

static void adopt(struct library *lib, struct style *style)
{
	style->names_have_attrs = true;
	style->index_multiple = TABLE_MULTIPLE;
	if (style->tables[SLOT_NAMES].content.data.size % TABLE_MULTIPLE == 0)
		style->names_multiple = TABLE_MULTIPLE;
	style->leaves_unaligned = leaves_unaligned(lib);
}

static bool is_elf(const struct layout *layout, size_t i)
{
	return i < layout->request->count &&
	       layout->request->members[i]->content.traits.kind == OBJECT_ELF;
}

/* What brings the data of member `i` to the alignment, if what precedes it ends at `end`. */
static uint64_t padding_before(const struct layout *layout, size_t i, uint64_t end)
{
	if (layout->style->leaves_unaligned || !is_elf(layout, i))
		return 0;
	return -(round_up(end, 2) + HEADER_SIZE) % ALIGNMENT;
}

static uint64_t table_padding(const struct layout *layout, uint64_t end)
{
	return padding_before(layout, 0, end);
}

static uint64_t member_padding(const struct layout *layout, size_t i, uint64_t end)
{
	if (!is_elf(layout, i) ||
	    layout->request->members[i]->content.data.size >= MAX_SIZE_FIELD - ALIGNMENT)
		return 0;
	return padding_before(layout, i + 1, end);
}

static const struct unix_rules rules = {
	.short_form = FORM_SLASH,
	.long_form = FORM_TABLE,
	.index_format = &svr4_index,
	.sizes_in_table = true,
	.needs_nonempty_strings = true,
	.adopt = adopt,
	.member_padding = member_padding,
	.table_padding = table_padding,
};

static const struct dialect_ops ops = { UNIX_MAGIC, &unix_family, &rules, .bid = bid };

const struct dialect dialect_solaris = { "solaris", DIALECT_MODE_HAS_TYPE | DIALECT_NEEDS_KINDS,
	                                 &ops };
