/* symtab_svr4.c: the index named "/" or "/SYM64/".  Words have 4 or 8 bytes and are big-endian.
 *
 *   count   count x header offset   count x name, NUL   NUL padding */
#include "core/format/unix/layout.h"

static void measure(const struct layout *layout, struct member *table)
{
	uint64_t size =
	        (1 + layout->symbol_count) * word_size(layout->is_64bit) + layout->symbol_bytes;
	unsigned multiple = layout->style->index_multiple;

	if (!multiple)
		multiple = layout->is_64bit ? ALIGNMENT : 2;
	if (!layout->symbol_count && layout->rules->needs_nonempty_strings)
		size++;
	table->name = layout->is_64bit ? "/SYM64/" : "/";
	table->name_style = FORM_RAW;
	table->content.data.size = round_up(size, multiple);
}

static void write_index(const struct layout *layout, struct plan *plan)
{
	plan_words(plan, layout->symbol_count, word_size(layout->is_64bit), true, 1);
	for (size_t i = 0; i < layout->request->count; i++)
		plan_words(plan, layout->offsets[i], word_size(layout->is_64bit), true,
		           layout_symbols(layout, i).count);
	layout_plan_symbols(layout, plan);
}

const struct table_format svr4_index = { measure, write_index, .walk = index_walk_plain };
