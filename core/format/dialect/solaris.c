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

static bool has_stamped_names(const struct style *h)
{
	const struct member *names = &h->tables[SLOT_NAMES];

	return names->name && strcmp(names->name, "//") == 0 && !names->content.extra &&
	       names->content.data.size % TABLE_MULTIPLE == 0;
}

static bool has_filled_object(const struct library *lib)
{
	for (size_t i = 1; i < lib->count && i < SAMPLED_MEMBERS; i++) {
		const struct member *before = lib->members[i - 1], *m = lib->members[i];

		if (common_is_aligned(lib, m) && common_ends_in_newline(before) &&
		    starts_as_elf(before) && starts_as_elf(m))
			return true;
	}
	return false;
}

/* More NULs than GNU ar would add, but no more than it takes to align the first member. */
static bool has_filled_index(const struct library *lib)
{
	const struct style *h = lib->state;
	struct extent index = h->tables[SLOT_INDEX].content.data;
	const struct member *first = lib->count ? lib->members[0] : NULL;

	if (!first || !lib->has_index || h->wide || has_table(h, SLOT_NAMES) ||
	    !S_ISREG(first->content.attrs.mode) || !extent_peek(index, 0, sizeof(uint32_t)))
		return false;
	uint64_t tail = extent_peek(index, index.size - ALIGNMENT, ALIGNMENT);
	uint64_t before = extent_peek(index, index.size - ALIGNMENT - 1, 1);

	return (tail & 0xffffff) == 0 && (tail || before) &&
	       (common_is_aligned(lib, first) || !starts_as_elf(first));
}

static enum bid bid(const struct library *lib)
{
	const struct style *h = lib->state;

	if (h->has_sizes_in_table)
		return BID_MARKED;
	if (!common_looks_svr4(lib) || h->index_format == &ranlib_index ||
	    has_table(h, SLOT_COFF_MAP) || (h->terminator && !*h->terminator) ||
	    h->tables[SLOT_INDEX].content.data.size % TABLE_MULTIPLE)
		return BID_NO;
	if (has_stamped_names(h) || has_filled_object(lib) || has_filled_index(lib))
		return h->wide ? BID_MARKED : BID_SURE;
	return BID_POSSIBLE;
}

/* Older releases did not align, and their members are not to grow.  So a file with an ELF member
 * off its border gets no filling, unless that member had to lie there and another shows the habit.
 */
static bool leaves_unaligned(const struct library *lib)
{
	const struct style *h = lib->state;
	bool after_filler = h->first_header > MAGIC_SIZE, stray = false, habit = false;

	for (size_t i = 0; i < lib->count; i++) {
		const struct member *m = lib->members[i];
		bool elf = starts_as_elf(m), aligned = common_is_aligned(lib, m);

		if (elf && !aligned && after_filler)
			return true;
		stray |= elf && !aligned;
		habit |= elf && after_filler;
		after_filler = elf && m->content.data.size < MAX_SIZE_FIELD - ALIGNMENT;
	}
	return stray && !habit;
}

static void adopt(struct library *lib, struct style *h)
{
	h->stamps_names = true;
	h->index_multiple = TABLE_MULTIPLE;
	if (h->tables[SLOT_NAMES].content.data.size % TABLE_MULTIPLE == 0)
		h->names_multiple = TABLE_MULTIPLE;
	h->leaves_unaligned = leaves_unaligned(lib);
}

static bool is_elf(const struct layout *d, size_t i)
{
	return i < d->request->count && d->request->members[i]->content.traits.kind == OBJECT_ELF;
}

/* What brings the data of member `i` to the alignment, if what precedes it ends at `end`. */
static uint64_t filler_before(const struct layout *d, size_t i, uint64_t end)
{
	if (d->style->leaves_unaligned || !is_elf(d, i))
		return 0;
	return -(round_up(end, 2) + HEADER_SIZE) % ALIGNMENT;
}

static uint64_t table_filler(const struct layout *d, uint64_t end)
{
	return filler_before(d, 0, end);
}

static uint64_t member_filler(const struct layout *d, size_t i, uint64_t end)
{
	if (!is_elf(d, i) ||
	    d->request->members[i]->content.data.size >= MAX_SIZE_FIELD - ALIGNMENT)
		return 0;
	return filler_before(d, i + 1, end);
}

static const struct common_rules rules = {
	.short_form = FORM_SLASH,
	.long_form = FORM_TABLE,
	.index_format = &svr4_index,
	.sizes_in_table = true,
	.adopt = adopt,
	.member_filler = member_filler,
	.table_filler = table_filler,
};

static const struct dialect_ops ops = { COMMON_MAGIC, &common_family, &rules, .bid = bid };

const struct dialect dialect_solaris = { "solaris", DIALECT_MODE_HAS_TYPE | DIALECT_NEEDS_KINDS,
	                                 &ops };
