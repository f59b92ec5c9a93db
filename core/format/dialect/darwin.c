/* darwin.c: BSD as Apple's linker wants it.  Data starts on a multiple of 8, an object is
 * filled to a multiple of 8 with newlines that its size counts, and there is always an index. */
#include "core/base/hash.h"
#include "core/format/base/reader.h"
#include "core/format/unix/family.h"

#define MACHO_MAGIC 0xfeedfaceU /* the lowest bit is set in a 64-bit file */

struct namesakes {
	const char *name;
	uint32_t count, seen;
};

static bool is_macho_magic(uint32_t magic)
{
	return (magic & ~1U) == MACHO_MAGIC || (__builtin_bswap32(magic) & ~1U) == MACHO_MAGIC;
}

static uint32_t magic_of(const struct member *m)
{
	return (uint32_t)extent_peek(m->content.data, 0, sizeof(uint32_t));
}

static bool has_empty_index(const struct library *lib)
{
	const struct style *h = lib->state;

	return lib->has_index && h->tables[SLOT_INDEX].content.data.size == 2 * sizeof(uint32_t);
}

/* LLVM's bsd and darwin differ only in the filling of objects, and in the index that darwin has
 * when there are no objects. */
static bool looks_filled(const struct library *lib)
{
	bool apple = false, filled = false, all_whole = true;

	for (size_t i = 0; i < lib->count && i < SAMPLED_MEMBERS; i++) {
		const struct member *m = lib->members[i];
		uint32_t magic = magic_of(m);
		bool whole = m->content.data.size % ALIGNMENT == 0;
		bool for_apple = is_macho_magic(magic) || magic == WRAPPED_BITCODE_MAGIC;

		if (for_apple && !whole)
			return false;
		apple |= for_apple;
		all_whole &= whole;
		filled |= whole && common_ends_in_newline(m);
	}
	return apple || (lib->has_index && all_whole && filled) || has_empty_index(lib);
}

static enum bid bid_any_width(const struct library *lib)
{
	const struct style *h = lib->state;

	if (common_is_blank(lib))
		return BID_POSSIBLE;
	if (common_looks_svr4(lib) || h->index_format == &svr4_index)
		return BID_NO;
	if (h->wide || h->sorted)
		return BID_SURE;
	return h->names_have_nuls && looks_filled(lib) ? BID_SURE : BID_POSSIBLE;
}

static enum bid bid_darwin(const struct library *lib)
{
	const struct style *h = lib->state;

	return h->wide ? BID_NO : bid_any_width(lib);
}

static enum bid bid_darwin64(const struct library *lib)
{
	const struct style *h = lib->state;

	return lib->has_index && !h->wide ? BID_NO : bid_any_width(lib);
}

static bool is_home_of(struct object_traits traits)
{
	return traits.kind == OBJECT_MACHO || traits.flags & OBJECT_FOR_DARWIN;
}

/* The linker reads a 64-bit object in place; older files align 32-bit ones to 4 only. */
static bool is_misaligned_at(const struct member *m, uint64_t offset)
{
	if (offset % ALIGNMENT == 0)
		return false;
	uint32_t magic = magic_of(m);
	bool narrow = magic == MACHO_MAGIC || __builtin_bswap32(magic) == MACHO_MAGIC;

	return is_macho_magic(magic) && (!narrow || offset % (ALIGNMENT / 2));
}

static bool is_misaligned(const struct library *lib, const struct member *m)
{
	return is_misaligned_at(m, member_data_offset(lib, m));
}

static uint64_t member_filler(const struct layout *d, size_t i, uint64_t end)
{
	const struct content *content = &d->request->members[i]->content;

	(void)end;
	return content->flags & CONTENT_FRESH && is_object(content->traits)
	               ? -content->data.size % ALIGNMENT
	               : 0;
}

static bool has_name(const void *namesakes, const void *name)
{
	return strcmp(((const struct namesakes *)namesakes)->name, name) == 0;
}

static struct namesakes *find_namesakes(const struct table *names, const struct member *m)
{
	return table_find(names, hash_text(m->name, 0), has_name, m->name);
}

static bool needs_date(const struct member *m)
{
	return m->content.flags & CONTENT_FRESH && !m->content.attrs.date;
}

/* Debuggers tell members of one name apart by date, so undated ones are numbered from 1. */
static void choose_dates(struct layout *d)
{
	struct member *const *members = d->request->members;
	size_t count = d->request->deterministic ? d->request->count : 0;
	struct table names = { 0 };
	struct arena arena = { 0 };
	struct namesakes *found;

	for (size_t i = 0; i < count; i++) {
		if (needs_date(members[i]) && !find_namesakes(&names, members[i])) {
			found = arena_alloc(&arena, sizeof *found);
			found->name = members[i]->name;
			table_add(&names, hash_text(found->name, 0), found);
		}
	}
	for (size_t i = 0; i < count && names.count; i++)
		if ((found = find_namesakes(&names, members[i])) && ++found->count > 1 && !d->dates)
			d->dates = xcalloc(count, sizeof *d->dates);
	for (size_t i = 0; i < count && d->dates; i++) {
		if (!(found = find_namesakes(&names, members[i])) || found->count == 1)
			continue;
		found->seen++;
		d->dates[i] = needs_date(members[i]) ? found->seen : 0;
	}
	table_free(&names);
	arena_free(&arena);
}

/* Only a name after the header can take the NULs that align a new object. */
#define DARWIN_RULES                                                                               \
	.short_form = FORM_INLINE, .long_form = FORM_INLINE, .index_format = &ranlib_index,        \
	.short_form_is_fixed = true, .always_indexed = true, .choose_dates = choose_dates,         \
	.member_filler = member_filler, .is_misaligned_at = is_misaligned_at

static const struct common_rules darwin_rules = { DARWIN_RULES };
static const struct common_rules darwin64_rules = { DARWIN_RULES, .wide = true };

static const struct dialect_ops darwin_ops = {
	.magic = COMMON_MAGIC,
	.family = &common_family,
	.rules = &darwin_rules,
	.bid = bid_darwin,
	.is_home_of = is_home_of,
	.is_misaligned = is_misaligned,
};

static const struct dialect_ops darwin64_ops = {
	.magic = COMMON_MAGIC,
	.family = &common_family,
	.rules = &darwin64_rules,
	.bid = bid_darwin64,
	.is_misaligned = is_misaligned,
};

const struct dialect dialect_darwin = { "darwin", 0, &darwin_ops };
const struct dialect dialect_darwin64 = { "darwin64", 0, &darwin64_ops };
