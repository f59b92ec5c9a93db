/* family.c: the family's table of functions, and the style that a file did not show. */
#include "core/format/unix/family.h"

#include "core/format/base/reader.h"

bool common_is_blank(const struct library *lib)
{
	return !lib->count && !lib->has_index && !has_table(lib->state, SLOT_NAMES);
}

bool common_looks_svr4(const struct library *lib)
{
	const struct style *h = lib->state;

	if (saw_form(h, FORM_SLASH) || saw_form(h, FORM_TABLE))
		return true;
	return !saw_form(h, FORM_INLINE) &&
	       (h->index_format == &svr4_index || (!h->index_format && !saw_form(h, FORM_BARE)));
}

bool common_starts_with(const struct library *lib, const char *name)
{
	return lib->count && strcmp(lib->members[0]->name, name) == 0;
}

bool common_is_aligned(const struct library *lib, const struct member *m)
{
	return member_data_offset(lib, m) % ALIGNMENT == 0;
}

bool common_ends_in_newline(const struct member *m)
{
	return extent_peek(m->content.data, m->content.data.size - 1, 1) == '\n';
}

static void adopt_names(struct style *h, const struct common_rules *rules)
{
	h->short_form = rules->short_form;
	h->long_form = rules->long_form;
	if (!rules->short_form_is_fixed && saw_form(h, FORM_BARE) != saw_form(h, FORM_SLASH))
		h->short_form = saw_form(h, FORM_BARE) ? FORM_BARE : FORM_SLASH;
	if (rules->short_form != FORM_INLINE ||
	    (h->short_form != FORM_INLINE && !h->names_have_nuls))
		h->inline_rule = INLINE_EXACT;
	else if (!h->names_unlike_llvm && !h->sorted)
		h->inline_rule = INLINE_ALIGNED;
	else
		h->inline_rule = h->names_have_nuls || rules->short_form_is_fixed ? INLINE_APPLE
		                                                                  : INLINE_EXACT;
	if (!h->terminator)
		h->terminator = "/\n";
	h->names_multiple = h->tables[SLOT_NAMES].content.data.size % 2 ? 1 : 2;
}

/* GNU ar pads a 64-bit index to 8, always dates it, and writes one only past 4 GiB.  LLVM pads it
 * to 2, which is a multiple of 8 often enough. */
static bool has_wide_index_of_llvm(const struct library *lib)
{
	const struct content *index =
	        &((const struct style *)lib->state)->tables[SLOT_INDEX].content;

	return index->data.size % ALIGNMENT ||
	       (!index->attrs.date && lib->bytes.size <= UINT32_MAX);
}

static void adopt(struct library *lib)
{
	const struct common_rules *rules = rules_of(lib);

	if (!lib->state)
		lib->state = arena_alloc(&lib->arena, sizeof(struct style));
	struct style *h = lib->state;

	adopt_names(h, rules);
	if (!h->pad_seen)
		h->pad = rules->pads_with_nul ? '\0' : '\n';
	if (!h->index_format)
		h->index_format = rules->index_format;
	if (h->tables[SLOT_INDEX].content.data.size % 2)
		h->index_multiple = 1;
	else if (h->wide ? has_wide_index_of_llvm(lib) : rules->wide)
		h->index_multiple = 2;
	h->wide |= rules->wide;
	if (rules->adopt)
		rules->adopt(lib, h);
}

static uint64_t index_size(const struct library *lib)
{
	const struct style *h = lib->state;
	uint64_t size = 0;

	for (enum slot slot = 0; slot < SLOT_COUNT; slot++)
		size += slot == SLOT_NAMES ? 0 : h->tables[slot].content.data.size;
	return size;
}

static uint64_t index_date(const struct library *lib)
{
	const struct style *h = lib->state;
	uint64_t date = common_first_index(h)->content.attrs.date;

	return date - min_u64(date, index_lead(h));
}

static uint64_t max_member_size(const struct library *lib, const char *name)
{
	const struct style *h = lib->state;
	const struct member fresh = { .name = name };

	if (rules_of(lib)->sizes_in_table)
		return INT64_MAX / MAX_MEMBERS;
	if (name_form_of(h, &fresh) != FORM_INLINE)
		return MAX_SIZE_FIELD;
	/* The size counts the name too, and whatever aligns the data before and after it. */
	if (h->inline_rule == INLINE_EXACT && !rules_of(lib)->member_filler)
		return MAX_SIZE_FIELD - strlen(name);
	return MAX_SIZE_FIELD - name_apple_size(strlen(name)) - ALIGNMENT - ALIGNMENT;
}

static uint64_t mtime_limit(const struct library *lib, const struct write_request *request)
{
	const struct style *h = lib->state;

	if (h->index_format != &ranlib_index || !common_is_indexed(lib, request))
		return 0;
	uint64_t date = common_index_date(lib, request);

	if (!date || !common_may_keep_dates(lib, request))
		return date;
	/* The file was newer than its index, and with the same index it may stay so. */
	AUTO_LAYOUT struct layout d = layout_begin(lib, request);
	struct arfs_error ignored;

	return layout_arrange(&d, &ignored) == 0 && d.reuses_index ? 0 : date;
}

const struct family common_family = {
	.read = common_read,
	.adopt = adopt,
	.load_index = common_load_index,
	.index_size = index_size,
	.index_date = index_date,
	.plan = common_plan,
	.list_index = common_list_index,
	.list_long_names = common_list_long_names,
	.max_member_size = max_member_size,
	.check_name = common_check_name,
	.mtime_limit = mtime_limit,
};
