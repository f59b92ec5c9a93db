#include "core/format/unix/arrange.h"

#include "core/base/hash.h"
#include "core/format/unix/names.h"
#include "core/format/unix/strtab.h"
#include "core/format/unix/symtab_bsd.h"
#include "core/format/unix/symtab_hash.h"

#include <assert.h>
#include <stdlib.h>

void layout_choose_index(struct layout *layout)
{
	memset(layout->formats, 0, sizeof layout->formats);
	free(layout->filtered);
	layout->filtered = NULL;
	free(layout->slots);
	layout->slots = NULL;
	buf_free(&layout->filtered_names);
	entries_free(&layout->sorted);
	entries_free(&layout->others);
	layout->terminator = layout->style->terminator;
	layout->symbol_count = layout->symbol_bytes = 0;
	if (!unix_is_indexed(layout->lib, layout->request))
		return;
	layout->formats[SLOT_INDEX] = layout->style->index_format;
	if (layout->rules->choose_tables)
		layout->rules->choose_tables(layout);
	if (layout->formats[SLOT_INDEX] == &ranlib_index)
		ranlib_sort(layout);
	else if (layout->formats[SLOT_INDEX] == &hash_index)
		hash_index_arrange(layout);
	for (size_t i = 0; i < layout->request->count; i++) {
		layout->symbol_count += layout_symbols(layout, i).count;
		layout->symbol_bytes += layout_symbols(layout, i).size;
	}
}

/* A sum does not depend on the order of the entries. */
static uint64_t sum_entries(const struct layout *layout, const struct entries *list, uint64_t salt)
{
	uint64_t sum = 0;

	for (size_t i = 0; i < list->count; i++)
		sum += hash_text(list->items[i].name,
		                 layout->offsets[list->items[i].member] ^ salt);
	return sum;
}

/* Where there is a sorted table, the fingerprint ignores the order of one member's symbols.
 * Microsoft lists them in another order than the object does, so a member that is removed and put
 * back would otherwise change the file. */
uint64_t layout_fingerprint(const struct layout *layout)
{
	uint64_t print =
	        hash_bytes(layout->offsets, layout->request->count * sizeof *layout->offsets, 0);

	for (size_t i = 0; i < layout->request->count && !layout->sorted.count; i++) {
		struct symbols s = layout_symbols(layout, i);

		if (s.count)
			print += hash_bytes(s.names, s.size, layout->offsets[i]);
	}
	return print + sum_entries(layout, &layout->sorted, 0) +
	       sum_entries(layout, &layout->others, UINT64_MAX);
}

/* The frame before any alignment. */
static struct frame frame_of(const struct layout *layout, const struct member *m,
                             enum name_form form, uint64_t at)
{
	struct frame f = { .form = form };

	if (form == FORM_INLINE)
		f.inline_size = name_inline_size(layout->style, m, at);
	f.size = f.inline_size + content_stored(&m->content).size;
	f.span = HEADER_SIZE + round_up(f.size, 2);
	return f;
}

/* Aligns the data, by storing the name after the header and adding NULs to it. */
static void align_frame(struct frame *f, const struct member *m, uint64_t at)
{
	size_t name_size = name_apple_size(strlen(m->name));

	f->form = FORM_INLINE;
	f->inline_size = name_size + -(at + HEADER_SIZE + name_size) % ALIGNMENT;
	f->size = f->inline_size + content_stored(&m->content).size;
	f->span = HEADER_SIZE + round_up(f->size, 2);
}

struct frame layout_member_frame(const struct layout *layout, size_t i, uint64_t at)
{
	const struct member *m = layout->request->members[i];
	struct frame f = frame_of(layout, m, layout->forms[i], at);

	if (layout->rules->is_misaligned_at &&
	    layout->rules->is_misaligned_at(m, at + HEADER_SIZE + f.inline_size))
		align_frame(&f, m, at);
	if (layout->lib->dialect->traits & DIALECT_THIN) {
		f.span = HEADER_SIZE;
	} else if (layout->rules->member_padding) {
		f.padding = layout->rules->member_padding(layout, i, at + HEADER_SIZE + f.size);
		f.size += f.padding;
		f.span = HEADER_SIZE + round_up(f.size, 2);
	}
	return f;
}

struct frame layout_table_frame(const struct layout *layout, enum slot slot, uint64_t at)
{
	const struct member *table = &layout->tables[slot];

	return frame_of(layout, table, table->name_style & STYLE_FORM, at);
}

/* Gives each member its offset, with the first header at `at`. */
static void place_members(struct layout *layout, uint64_t at)
{
	for (size_t i = 0; i < layout->request->count; i++) {
		layout->offsets[i] = at;
		at += layout_member_frame(layout, i, at).span;
	}
}

bool layout_reuses(const struct layout *layout, enum slot slot)
{
	return layout->reuses_index && slot != SLOT_NAMES;
}

/* Measures the tables, and returns the offset at which the members start. */
static uint64_t place_tables(struct layout *layout)
{
	bool keeps_dates =
	        layout->reuses_index && unix_may_keep_dates(layout->lib, layout->request);
	enum slot last = SLOT_COUNT;
	uint64_t at = MAGIC_SIZE;

	for (enum slot slot = 0; slot < SLOT_COUNT; slot++) {
		struct member *table = &layout->tables[slot];

		if (!layout->formats[slot])
			continue;
		*table = layout->style->tables[slot];
		if (!layout_reuses(layout, slot))
			layout->formats[slot]->measure(layout, table);
		if (slot != SLOT_NAMES && !keeps_dates)
			table->content.attrs.date = unix_index_date(layout->lib, layout->request);
		if (slot == SLOT_INDEX && layout->lib->dialect->traits & DIALECT_PADS_INDEX)
			table->content.data.size += layout->request->index_padding;
		at += layout_table_frame(layout, slot, at).span;
		last = slot;
	}
	if (last == SLOT_COUNT || !layout->rules->table_padding || layout_reuses(layout, last))
		return at;
	uint64_t padding = layout->rules->table_padding(layout, at);

	layout->tables[last].content.data.size += padding;
	return at + padding;
}

/* The cheap half of U2.  The fingerprint, which needs the offsets, is the other. */
static bool old_index_may_hold(const struct layout *layout)
{
	const struct style *style = layout->style;

	for (enum slot slot = 0; slot < SLOT_COUNT; slot++)
		if (slot != SLOT_NAMES && has_table(style, slot) != (layout->formats[slot] != NULL))
			return false;
	return style->index_reusable && style->symbol_bytes == layout->symbol_bytes &&
	       layout->is_64bit == style->is_64bit && !layout->request->index_padding;
}

/* Would the index have to hold an offset past 4 GiB?  The COFF map holds those of all members. */
static bool needs_64bit_index(const struct layout *layout)
{
	if (layout->is_64bit || !layout->formats[SLOT_INDEX])
		return false;
	for (size_t i = layout->request->count; i > 0 && layout->offsets[i - 1] > UINT32_MAX; i--)
		if (layout_symbols(layout, i - 1).count || layout->formats[SLOT_COFF_MAP])
			return true;
	return false;
}

static int arrange_at_this_width(struct layout *layout, struct arfs_error *err)
{
	layout_choose_index(layout);
	int rc = strtab_build(layout, err);

	if (rc < 0)
		return rc;
	layout->reuses_index = old_index_may_hold(layout);
	if (layout->reuses_index) {
		place_members(layout, place_tables(layout));
		if (layout_fingerprint(layout) == layout->style->fingerprint)
			return 0;
		layout->reuses_index = false;
	}
	/* The size of LLVM's table depends on the distances between the members. */
	if (layout->formats[SLOT_LLVM])
		place_members(layout, 0);
	place_members(layout, place_tables(layout));
	return 0;
}

int layout_arrange(struct layout *layout, struct arfs_error *err)
{
	assert(!layout->offsets);
	layout->offsets = xcalloc(layout->request->count, sizeof *layout->offsets);
	int rc = arrange_at_this_width(layout, err);

	if (rc < 0 || !needs_64bit_index(layout))
		return rc;
	if (layout->formats[SLOT_INDEX] == &hash_index)
		return arfs_fail(err, EFBIG, "an ECOFF index cannot reach a member past 4 GiB");
	/* A larger index moves every member. */
	layout->is_64bit = true;
	return arrange_at_this_width(layout, err);
}
