/* symtab_bsd.c: the BSD index, "__.SYMDEF".  Words have 4 bytes, or 8 with "_64" in the name, and
 * the byte order of the target.  With " SORTED" the entries run by name, but not the strings.
 *
 *   size of entries   entries: string offset, header offset   size of strings   strings */
#include "core/format/base/reader.h"
#include "core/format/unix/family.h"

/* What LLVM writes for objects that define nothing. */
enum {
	EMPTY_STRINGS_SIZE = 3
};

static const char *const names[2][2] = {
	{ "__.SYMDEF", "__.SYMDEF SORTED" },
	{ "__.SYMDEF_64", "__.SYMDEF_64 SORTED" },
};

bool ranlib_is_name(const char *name)
{
	for (size_t i = 0; i < 4; i++)
		if (strcmp(name, names[i / 2][i % 2]) == 0)
			return true;
	return false;
}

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

	return strings > left ? UINT64_MAX : left - strings;
}

void ranlib_note_style(struct style *h)
{
	const struct member *table = &h->tables[SLOT_INDEX];

	h->index_format = &ranlib_index;
	h->wide = strstr(table->name, "_64");
	h->sorted = strstr(table->name, "SORTED");
	uint64_t big = slack(table->content.data, word_size(h->wide), true);
	uint64_t little = slack(table->content.data, word_size(h->wide), false);

	h->big_endian = big < little;
	h->byte_order_known = big != little;
}

static int walk(const struct stored_table *t, entry_sink *sink, void *context,
                struct arfs_error *err)
{
	struct cursor c = t->bytes;
	struct cursor entries = cursor_split(&c, cursor_uint(&c, t->word, t->big_endian));
	struct cursor strings = cursor_split(&c, cursor_uint(&c, t->word, t->big_endian));
	int rc = cursor_check(&c, "the index", err);

	while (rc == 0 && cursor_left(&entries)) {
		struct stored_entry e = { .at = entries.origin + entries.pos };
		uint64_t start = cursor_uint(&entries, t->word, t->big_endian);
		struct cursor name = cursor_slice(&strings, start, strings.end - start);

		e.header = cursor_uint(&entries, t->word, t->big_endian);
		e.name = cursor_string(&name);
		if (entries.overrun || !e.name)
			return arfs_damaged(err, e.at, "an entry of the index has no name");
		e.length = name.pos - 1;
		rc = sink(context, &e, err);
	}
	return rc;
}

/* Linkers search a sorted index by halves, so they could miss the first of two definitions. */
void ranlib_sort(struct layout *d)
{
	if (!d->style->sorted)
		return;
	for (size_t i = 0; i < d->request->count; i++)
		for (const char *name = NULL; (name = symbols_next(layout_symbols(d, i), name));)
			entries_add(&d->sorted, name, i);
	entries_sort(&d->sorted);
	if (entries_have_repeats(&d->sorted))
		entries_free(&d->sorted);
}

/* Only Apple's linkers read a big-endian index; LLVM and its linkers take none. */
static bool is_big_endian(const struct layout *d)
{
	for (size_t i = 0; i < d->request->count && !d->style->byte_order_known; i++) {
		struct object_traits traits = d->request->members[i]->content.traits;

		if (is_object(traits))
			return traits.kind == OBJECT_MACHO && traits.flags & OBJECT_BIG_ENDIAN;
	}
	return d->style->big_endian;
}

static uint64_t strings_size(const struct layout *d)
{
	if (d->style->inline_rule != INLINE_ALIGNED)
		return round_up(d->symbol_bytes, ALIGNMENT);
	return d->symbol_count || !d->request->indexed ? d->symbol_bytes : EMPTY_STRINGS_SIZE;
}

static void measure(const struct layout *d, struct member *table)
{
	bool sorted = d->style->sorted && d->sorted.count == d->symbol_count;
	const char *name = names[d->wide][sorted];

	if (!table->name || strcmp(table->name, name) != 0) {
		table->name = name;
		enum name_form form = name_form_of(d->style, table);

		if (form == FORM_TABLE || form == FORM_INLINE) {
			table->name_style = FORM_NONE;
			size_t nuls = name_inline_size(d->style, table, MAGIC_SIZE) - strlen(name);

			table->name_style = (uint16_t)(FORM_INLINE | nuls << STYLE_NULS_SHIFT);
		} else {
			table->name_style = form;
		}
	}
	table->content.data.size = (d->symbol_count + 1) * 2 * word_size(d->wide) +
	                           round_up(strings_size(d), ALIGNMENT);
}

static void write_index(const struct layout *d, struct plan *plan)
{
	unsigned word = word_size(d->wide);
	bool big = is_big_endian(d);
	uint64_t string_at = 0;

	plan_words(plan, d->symbol_count * 2 * word, word, big, 1);
	for (size_t i = 0; i < d->sorted.count; i++) {
		plan_words(plan, d->sorted.items[i].string_at, word, big, 1);
		plan_words(plan, d->offsets[d->sorted.items[i].member], word, big, 1);
	}
	for (size_t i = 0; i < d->request->count && !d->sorted.count; i++) {
		struct symbols s = layout_symbols(d, i);

		for (const char *name = NULL; (name = symbols_next(s, name));) {
			plan_words(plan, string_at + (uint64_t)(name - s.names), word, big, 1);
			plan_words(plan, d->offsets[i], word, big, 1);
		}
		string_at += s.size;
	}
	plan_words(plan, strings_size(d), word, big, 1);
	layout_plan_symbols(d, plan);
}

const struct table_format ranlib_index = { measure, write_index, walk };
