/* family.c: the family's table of functions, and the defaults for a style that a file did not show.
 */
#include "core/format/unix/family.h"

#include "core/format/base/reader.h"
#include "core/format/unix/arrange.h"

bool unix_is_blank(const struct library *lib)
{
	return !lib->count && !lib->has_index && !has_table(lib->state, SLOT_NAMES);
}

bool unix_looks_svr4(const struct library *lib)
{
	const struct style *style = lib->state;

	if (saw_form(style, FORM_SLASH) || saw_form(style, FORM_TABLE))
		return true;
	return !saw_form(style, FORM_INLINE) &&
	       (style->index_format == &svr4_index ||
	        (!style->index_format && !saw_form(style, FORM_BARE)));
}

bool unix_starts_with(const struct library *lib, const char *name)
{
	return lib->count && strcmp(lib->members[0]->name, name) == 0;
}

bool unix_is_aligned(const struct library *lib, const struct member *m)
{
	return member_data_offset(lib, m) % ALIGNMENT == 0;
}

bool unix_ends_in_newline(const struct member *m)
{
	return extent_peek(m->content.data, m->content.data.size - 1, 1) == '\n';
}

static enum inline_rule inline_rule_for(const struct style *style, const struct unix_rules *rules)
{
	if (rules->short_form != FORM_INLINE ||
	    (style->short_form != FORM_INLINE && !style->names_have_nuls))
		return INLINE_EXACT;
	if (!style->names_unlike_llvm && !style->sorted)
		return INLINE_ALIGNED;
	if (style->names_have_nuls || rules->short_form_is_fixed)
		return INLINE_APPLE;
	return INLINE_EXACT;
}

/* New names follow the old ones, where those agree and the dialect allows it. */
static void adopt_names(struct style *style, const struct unix_rules *rules)
{
	style->short_form = rules->short_form;
	style->long_form = rules->long_form;
	if (!rules->short_form_is_fixed &&
	    saw_form(style, FORM_BARE) != saw_form(style, FORM_SLASH))
		style->short_form = saw_form(style, FORM_BARE) ? FORM_BARE : FORM_SLASH;
	style->inline_rule = inline_rule_for(style, rules);
	if (!style->terminator)
		style->terminator = "/\n";
	style->names_multiple = style->tables[SLOT_NAMES].content.data.size % 2 ? 1 : 2;
}

/* GNU ar pads a 64-bit index to 8, always dates it, and writes one only past 4 GiB.  LLVM pads it
 * to 2, which is a multiple of 8 often enough. */
static bool has_64bit_index_of_llvm(const struct library *lib)
{
	const struct content *index =
	        &((const struct style *)lib->state)->tables[SLOT_INDEX].content;

	return index->data.size % ALIGNMENT ||
	       (!index->attrs.date && lib->bytes.size <= UINT32_MAX);
}

static void adopt(struct library *lib)
{
	const struct unix_rules *rules = rules_of(lib);

	if (!lib->state)
		lib->state = arena_alloc(&lib->arena, sizeof(struct style));
	struct style *style = lib->state;

	adopt_names(style, rules);
	if (!style->pad_seen)
		style->pad = rules->pads_with_nul ? '\0' : '\n';
	if (!style->index_format)
		style->index_format = rules->index_format;
	if (style->tables[SLOT_INDEX].content.data.size % 2)
		style->index_multiple = 1;
	else if (style->is_64bit ? has_64bit_index_of_llvm(lib) : rules->is_64bit)
		style->index_multiple = 2;
	style->is_64bit |= rules->is_64bit;
	if (rules->adopt)
		rules->adopt(lib, style);
}

static uint64_t index_size(const struct library *lib)
{
	const struct style *style = lib->state;
	uint64_t size = 0;

	for (enum slot slot = 0; slot < SLOT_COUNT; slot++)
		if (slot != SLOT_NAMES)
			size += style->tables[slot].content.data.size;
	return size;
}

static uint64_t index_date(const struct library *lib)
{
	const struct style *style = lib->state;
	uint64_t date = unix_first_index(style)->content.attrs.date;

	return date - min_u64(date, style->index_format->date_lead);
}

static uint64_t max_member_size(const struct library *lib, const char *name)
{
	const struct style *style = lib->state;
	const struct member fresh = { .name = name };

	if (rules_of(lib)->sizes_in_table)
		return INT64_MAX / MAX_MEMBERS;
	if (name_form_of(style, &fresh) != FORM_INLINE)
		return MAX_SIZE_FIELD;
	/* The size counts the name too, and whatever aligns the data before and after it. */
	if (style->inline_rule == INLINE_EXACT && !rules_of(lib)->member_padding)
		return MAX_SIZE_FIELD - strlen(name);
	return MAX_SIZE_FIELD - name_apple_size(strlen(name)) - ALIGNMENT - ALIGNMENT;
}

static uint64_t mtime_limit(const struct library *lib, const struct write_request *request)
{
	const struct style *style = lib->state;

	if (!style->index_format->date_lead || !unix_is_indexed(lib, request))
		return 0;
	uint64_t date = unix_index_date(lib, request);

	if (!date || !unix_may_keep_dates(lib, request))
		return date;
	/* The file was already newer than its index, so an unchanged index sets no limit. */
	AUTO_LAYOUT struct layout layout = layout_begin(lib, request);
	struct arfs_error ignored;

	if (layout_arrange(&layout, &ignored) < 0 || !layout.reuses_index)
		return date;
	return 0;
}

const struct family unix_family = {
	.attrs = { UNIX_ATTRS_WIDTHS },
	.read = unix_read,
	.adopt = adopt,
	.load_index = unix_load_index,
	.index_size = index_size,
	.index_date = index_date,
	.plan = unix_plan,
	.list_index = unix_list_index,
	.list_long_names = unix_list_long_names,
	.max_member_size = max_member_size,
	.check_name = unix_check_name,
	.mtime_limit = mtime_limit,
};
