/* symtab_bsd.c: the BSD index, "__.SYMDEF".  Words have 4 bytes, or 8 with "_64" in the name, and
 * the byte order of the target.  With " SORTED" the entries run by name, but not the strings.
 *
 *   size of entries   entries: string offset, header offset   size of strings   strings */
#include "core/format/unix/symtab_bsd.h"

#include "core/format/base/reader.h"
#include "core/format/unix/names.h"

enum {
	EMPTY_STRINGS_SIZE = 3, /* what LLVM writes for objects that define nothing */
	RANLIB_LEAD = 5,        /* seconds, as Apple's ranlib has it */
};

static uint64_t peek_word(struct extent data, uint64_t at, unsigned word, bool big_endian)
{
	uint64_t value = extent_peek(data, at, word);

	return big_endian ? value : __builtin_bswap64(value) >> (64 - 8 * word);
}

/* How many bytes the two sizes leave over if read in this order; UINT64_MAX if they do not fit. */
static uint64_t slack(struct extent data, unsigned word, bool big_endian)
{
	uint64_t pair = 2 * (uint64_t)word, entries = peek_word(data, 0, word, big_endian);

	if (data.size < pair || entries > data.size - pair || entries % pair)
		return UINT64_MAX;
	uint64_t left = data.size - pair - entries;
	uint64_t strings = peek_word(data, word + entries, word, big_endian);

	if (strings > left)
		return UINT64_MAX;
	return left - strings;
}

void ranlib_note_style(struct style *style)
{
	const struct member *table = &style->tables[SLOT_INDEX];

	style->index_format = &ranlib_index;
	style->is_64bit = strstr(table->name, "_64");
	style->sorted = strstr(table->name, "SORTED");
	/* Nothing states the byte order, so the one in which the sizes fit best wins. */
	uint64_t big = slack(table->content.data, word_size(style->is_64bit), true);
	uint64_t little = slack(table->content.data, word_size(style->is_64bit), false);

	style->big_endian = big < little;
	style->byte_order_known = big != little;
}

static int walk(const struct stored_table *t, entry_sink *sink, void *context,
                struct arfs_error *err)
{
	struct cursor c = t->bytes;
	struct cursor entries = cursor_split(&c, cursor_uint(&c, t->word, t->big_endian));
	struct cursor strings = cursor_split(&c, cursor_uint(&c, t->word, t->big_endian));
	int rc = cursor_check(&c, "the index", err);

	return rc < 0 ? rc : index_walk_pairs(t, entries, strings, false, sink, context, err);
}

/* Linkers search a sorted index by halves, so they could miss the first of two definitions. */
void ranlib_sort(struct layout *layout)
{
	if (!layout->style->sorted)
		return;
	layout_list_symbols(layout, &layout->sorted);
	entries_sort(&layout->sorted);
	if (entries_have_repeats(&layout->sorted))
		entries_free(&layout->sorted);
}

/* Only Apple's linkers read a big-endian index; LLVM and its linkers take none. */
static bool is_big_endian(const struct layout *layout)
{
	for (size_t i = 0; i < layout->request->count && !layout->style->byte_order_known; i++) {
		struct object_traits traits = layout->request->members[i]->content.traits;

		if (is_object(traits))
			return traits.kind == OBJECT_MACHO && traits.flags & OBJECT_BIG_ENDIAN;
	}
	return layout->style->big_endian;
}

static uint64_t strings_size(const struct layout *layout)
{
	if (layout->style->inline_rule != INLINE_ALIGNED)
		return round_up(layout->symbol_bytes, ALIGNMENT);
	if (!layout->symbol_count && layout->request->indexed)
		return EMPTY_STRINGS_SIZE;
	return layout->symbol_bytes;
}

static void measure(const struct layout *layout, struct member *table)
{
	bool sorted = layout->style->sorted && layout->sorted.count == layout->symbol_count;
	const char *name = name_of_ranlib_index(layout->is_64bit, sorted);

	if (!table->name || strcmp(table->name, name) != 0) {
		table->name = name;
		enum name_form form = name_form_of(layout->style, table);

		if (form == FORM_TABLE || form == FORM_INLINE) {
			table->name_style = FORM_NONE;
			size_t nuls =
			        name_inline_size(layout->style, table, MAGIC_SIZE) - strlen(name);

			table->name_style = (uint16_t)(FORM_INLINE | nuls << STYLE_NULS_SHIFT);
		} else {
			table->name_style = form;
		}
	}
	table->content.data.size = (layout->symbol_count + 1) * 2 * word_size(layout->is_64bit) +
	                           round_up(strings_size(layout), ALIGNMENT);
}

static void write_index(const struct layout *layout, struct plan *plan)
{
	unsigned word = word_size(layout->is_64bit);
	bool big = is_big_endian(layout);
	uint64_t string_at = 0;

	plan_words(plan, layout->symbol_count * 2 * word, word, big, 1);
	for (size_t i = 0; i < layout->sorted.count; i++) {
		plan_words(plan, layout->sorted.items[i].string_at, word, big, 1);
		plan_words(plan, layout->offsets[layout->sorted.items[i].member], word, big, 1);
	}
	for (size_t i = 0; i < layout->request->count && !layout->sorted.count; i++) {
		struct symbols s = layout_symbols(layout, i);

		for (const char *name = NULL; (name = symbols_next(s, name));) {
			plan_words(plan, string_at + (uint64_t)(name - s.names), word, big, 1);
			plan_words(plan, layout->offsets[i], word, big, 1);
		}
		string_at += s.size;
	}
	plan_words(plan, strings_size(layout), word, big, 1);
	layout_plan_symbols(layout, plan);
}

const struct table_format ranlib_index = { measure, write_index, walk, .date_lead = RANLIB_LEAD };
