/* symtab_svr4.c: the index named "/" or "/SYM64/".  Words have 4 or 8 bytes and are big-endian.
 *
 *   count   count x header offset   count x name, NUL   NUL padding */
#include "core/format/unix/family.h"

static void measure(const struct layout *d, struct member *table)
{
	uint64_t size = (1 + d->symbol_count) * word_size(d->wide) + d->symbol_bytes;
	unsigned multiple = d->style->index_multiple;

	if (!multiple)
		multiple = d->wide ? ALIGNMENT : 2;
	/* The Solaris linker wants some bytes in the area for names. */
	if (!d->symbol_count && d->rules->table_filler)
		size++;
	table->name = d->wide ? "/SYM64/" : "/";
	table->name_style = FORM_RAW;
	table->content.data.size = round_up(size, multiple);
}

static void write_index(const struct layout *d, struct plan *plan)
{
	plan_words(plan, d->symbol_count, word_size(d->wide), true, 1);
	for (size_t i = 0; i < d->request->count; i++)
		plan_words(plan, d->offsets[i], word_size(d->wide), true,
		           layout_symbols(d, i).count);
	layout_plan_symbols(d, plan);
}

const struct table_format svr4_index = { measure, write_index, index_walk_plain };
