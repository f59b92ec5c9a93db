/* symtab.c: loads the symbol tables, whatever their format, and lists what a new one would hold. */
#include "core/format/base/reader.h"
#include "core/format/unix/arrange.h"
#include "core/format/unix/family.h"
#include "core/format/unix/symtab_hash.h"

#include <stdlib.h>

struct cursor unix_table_bytes(const struct style *style, enum slot slot)
{
	struct extent data = style->tables[slot].content.data;

	return cursor_over(style->table_bytes[slot], data.size, data.offset);
}

static struct stored_table old_index(const struct style *style)
{
	return (struct stored_table){
		.walk = style->index_format->walk,
		.bytes = unix_table_bytes(style, SLOT_INDEX),
		.word = word_size(style->is_64bit),
		.big_endian = style->big_endian,
	};
}

/* Takes the fingerprint of the file as it was read, for U2. */
static void remember_index(struct library *lib, struct style *style)
{
	struct write_request as_read = { .members = lib->members,
		                         .count = lib->count,
		                         .indexed = true };
	AUTO_LAYOUT struct layout layout = layout_begin(lib, &as_read);

	layout_choose_index(&layout);
	layout.offsets = xcalloc(lib->count, sizeof *layout.offsets);
	for (size_t i = 0; i < lib->count; i++)
		layout.offsets[i] = library_header_offset(lib, lib->members[i]);
	style->symbol_bytes = layout.symbol_bytes;
	style->fingerprint = layout_fingerprint(&layout);
}

int unix_load_index(struct library *lib, struct arfs_error *err)
{
	const struct unix_rules *rules = rules_of(lib);
	struct style *style = lib->state;
	struct index_loader loader = { .lib = lib, .by_offset = lib->members };
	int rc = 0;

	if (hash_index_is_stale(style))
		return arfs_damaged(err, lib->bytes.offset + MAGIC_SIZE,
		                    "its archiver marked the index as out of date");
	for (enum slot slot = 0; slot < SLOT_COUNT && rc == 0; slot++)
		if (slot != SLOT_NAMES && has_table(style, slot))
			rc = table_load(lib, style->tables[slot].content.data,
			                &style->table_bytes[slot], err);
	if (rc == 0 && has_table(style, SLOT_INDEX)) {
		struct stored_table table = old_index(style);

		/* Members need to remember their table only where there are several. */
		rc = index_assign(&loader, &table, rules->load_others ? CONTENT_DIALECT_1 : 0, err);
		style->index_scrambled = loader.scrambled;
	}
	style->index_reusable = true;
	if (rc == 0 && rules->load_others)
		rc = rules->load_others(&loader, style, err);
	style->index_reusable &= rc == 0;
	if (style->index_reusable)
		remember_index(lib, style);
	return rc;
}

struct old_index_listing {
	const struct layout *layout;
	index_visitor *visit;
	void *context;
};

static int compare_offsets(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

	return (a > b) - (a < b);
}

static int list_old_entry(void *context, const struct stored_entry *e, struct arfs_error *err)
{
	const struct old_index_listing *l = context;
	const struct layout *layout = l->layout;
	const uint64_t *found = bsearch(&e->header, layout->offsets, layout->request->count,
	                                sizeof *layout->offsets, compare_offsets);

	(void)err;
	if (found)
		l->visit(l->context, e->name, layout->request->members[found - layout->offsets]);
	return 0;
}

/* An old index in an order of its own is listed that way for as long as it would be kept. */
static bool list_old_index(struct layout *layout, index_visitor *visit, void *context)
{
	struct old_index_listing listing = { layout, visit, context };
	struct arfs_error ignored;

	if (!layout->style->index_scrambled || layout->formats[SLOT_COFF_MAP] ||
	    layout_arrange(layout, &ignored) < 0 || !layout->reuses_index)
		return false;
	struct stored_table table = old_index(layout->style);

	return table.walk(&table, list_old_entry, &listing, &ignored) == 0;
}

void unix_list_index(const struct library *lib, const struct write_request *request,
                     index_visitor *visit, void *context)
{
	AUTO_LAYOUT struct layout layout = layout_begin(lib, request);

	layout_choose_index(&layout);
	if (layout.formats[SLOT_INDEX] && !list_old_index(&layout, visit, context)) {
		entries_visit(&layout.sorted, request, visit, context);
		for (size_t i = 0; i < request->count && !layout.sorted.count; i++)
			symbols_visit(layout_symbols(&layout, i), request->members[i], visit,
			              context);
	}
	/* What a second table only repeats is listed once. */
	for (size_t i = 0; i < layout.others.count; i++) {
		const struct index_entry *e = &layout.others.items[i];

		if (!layout.formats[SLOT_INDEX] || !layout_symbols(&layout, e->member).count ||
		    content_extra(&request->members[e->member]->content)->ec_symbols)
			visit(context, e->name, request->members[e->member]);
	}
}
