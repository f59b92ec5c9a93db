/* darwin.c: BSD as Apple's linker wants it.  Data starts on a multiple of 8, an object is
 * padded to a multiple of 8 with newlines that its size counts, and there is always an index. */
#include "core/base/hash.h"
#include "core/format/base/reader.h"
#include "core/format/unix/family.h"

#define MACHO_MAGIC 0xfeedfaceU /* the lowest bit is set in a 64-bit file */

/* The members that share a name. */
struct same_name {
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
	const struct style *style = lib->state;

	return lib->has_index &&
	       style->tables[SLOT_INDEX].content.data.size == 2 * sizeof(uint32_t);
}

/* LLVM's bsd and darwin differ only in the padding of objects, and in the index that darwin has
 * when there are no objects. */
static bool looks_padded(const struct library *lib)
{
	bool apple = false, padded = false, all_whole = true;

	for (size_t i = 0; i < lib->count && i < SAMPLED_MEMBERS; i++) {
		const struct member *m = lib->members[i];
		uint32_t magic = magic_of(m);
		bool whole = m->content.data.size % ALIGNMENT == 0;
		bool for_apple = is_macho_magic(magic) || magic == WRAPPED_BITCODE_MAGIC;

		if (for_apple && !whole)
			return false;
		apple |= for_apple;
		all_whole &= whole;
		padded |= whole && unix_ends_in_newline(m);
	}
	return apple || (lib->has_index && all_whole && padded) || has_empty_index(lib);
}

static enum bid bid_any_width(const struct library *lib)
{
	const struct style *style = lib->state;

	if (unix_is_blank(lib))
		return BID_POSSIBLE;
	if (unix_looks_svr4(lib) || style->index_format == &svr4_index)
		return BID_NO;
	if (style->is_64bit || style->sorted)
		return BID_SURE;
	if (style->names_have_nuls && looks_padded(lib))
		return BID_SURE;
	return BID_POSSIBLE;
}

static enum bid bid_darwin(const struct library *lib)
{
	const struct style *style = lib->state;

	if (style->is_64bit)
		return BID_NO;
	return bid_any_width(lib);
}

static enum bid bid_darwin64(const struct library *lib)
{
	const struct style *style = lib->state;

	if (lib->has_index && !style->is_64bit)
		return BID_NO;
	return bid_any_width(lib);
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

static uint64_t member_padding(const struct layout *layout, size_t i, uint64_t end)
{
	const struct content *content = &layout->request->members[i]->content;

	(void)end;
	/* A member that was read from this archive has its padding in its data. */
	if (!(content->flags & CONTENT_FRESH) || !is_object(content->traits))
		return 0;
	return -content->data.size % ALIGNMENT;
}

static bool has_name(const void *same_name, const void *name)
{
	return strcmp(((const struct same_name *)same_name)->name, name) == 0;
}

static struct same_name *find_group(const struct table *names, const struct member *m)
{
	return table_find(names, hash_text(m->name, 0), has_name, m->name);
}

static bool needs_date(const struct member *m)
{
	return m->content.flags & CONTENT_FRESH && !m->content.attrs.date;
}

/* Makes a group for each name that a member in need of a date has.  Returns whether one is shared.
 */
static bool group_undated(const struct write_request *request, struct table *names,
                          struct arena *arena)
{
	bool shared = false;

	for (size_t i = 0; i < request->count; i++) {
		const struct member *m = request->members[i];

		if (needs_date(m) && !find_group(names, m)) {
			struct same_name *group = arena_alloc(arena, sizeof *group);

			group->name = m->name;
			table_add(names, hash_text(m->name, 0), group);
		}
	}
	for (size_t i = 0; i < request->count && names->count; i++) {
		struct same_name *group = find_group(names, request->members[i]);

		if (group) {
			group->count++;
			shared |= group->count > 1;
		}
	}
	return shared;
}

/* Debuggers tell members of one name apart by date, so undated ones are numbered from 1. */
static void choose_dates(struct layout *layout)
{
	const struct write_request *request = layout->request;
	struct table names = { 0 };
	struct arena arena = { 0 };

	if (request->deterministic && group_undated(request, &names, &arena))
		layout->dates = xcalloc(request->count, sizeof *layout->dates);
	for (size_t i = 0; i < request->count && layout->dates; i++) {
		struct same_name *group = find_group(&names, request->members[i]);

		if (!group || group->count == 1)
			continue;
		group->seen++;
		if (needs_date(request->members[i]))
			layout->dates[i] = group->seen;
	}
	table_free(&names);
	arena_free(&arena);
}

/* Only a name after the header can take the NULs that align a new object. */
#define DARWIN_RULES                                                                               \
	.short_form = FORM_INLINE, .long_form = FORM_INLINE, .index_format = &ranlib_index,        \
	.short_form_is_fixed = true, .always_indexed = true, .choose_dates = choose_dates,         \
	.member_padding = member_padding, .is_misaligned_at = is_misaligned_at

static const struct unix_rules darwin_rules = { DARWIN_RULES };
static const struct unix_rules darwin64_rules = { DARWIN_RULES, .is_64bit = true };

static const struct dialect_ops darwin_ops = {
	.magic = UNIX_MAGIC,
	.family = &unix_family,
	.rules = &darwin_rules,
	.bid = bid_darwin,
	.is_home_of = is_home_of,
	.is_misaligned = is_misaligned,
};

static const struct dialect_ops darwin64_ops = {
	.magic = UNIX_MAGIC,
	.family = &unix_family,
	.rules = &darwin64_rules,
	.bid = bid_darwin64,
	.is_misaligned = is_misaligned,
};

const struct dialect dialect_darwin = { "darwin", DIALECT_RANLIB, &darwin_ops };
const struct dialect dialect_darwin64 = { "darwin64", DIALECT_RANLIB, &darwin64_ops };
