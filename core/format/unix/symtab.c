/* symtab.c: loading, choosing and listing the symbol tables, whatever their format. */
#include "core/base/hash.h"
#include "core/format/base/reader.h"
#include "core/format/unix/family.h"

#include <stdlib.h>

struct cursor common_table_bytes(const struct style *h, enum slot slot)
{
	struct extent data = h->tables[slot].content.data;

	return cursor_over(h->table_bytes[slot], data.size, data.offset);
}

static struct stored_table old_index(const struct style *h)
{
	return (struct stored_table){
		.walk = h->index_format->walk,
		.bytes = common_table_bytes(h, SLOT_INDEX),
		.word = word_size(h->wide),
		.big_endian = h->big_endian,
	};
}

static void remember_index(struct library *lib, struct style *h)
{
	struct write_request as_read = { .members = lib->members,
		                         .count = lib->count,
		                         .indexed = true };
	AUTO_LAYOUT struct layout d = layout_begin(lib, &as_read);

	layout_choose_index(&d);
	d.offsets = xcalloc(lib->count, sizeof *d.offsets);
	for (size_t i = 0; i < lib->count; i++)
		d.offsets[i] = library_header_offset(lib, lib->members[i]);
	h->symbol_bytes = d.symbol_bytes;
	h->fingerprint = layout_fingerprint(&d);
}

int common_load_index(struct library *lib, struct arfs_error *err)
{
	const struct common_rules *rules = rules_of(lib);
	struct style *h = lib->state;
	struct index_loader loader = { .lib = lib, .by_offset = lib->members };
	int rc = 0;

	for (enum slot slot = 0; slot < SLOT_COUNT && rc == 0; slot++)
		if (slot != SLOT_NAMES && has_table(h, slot))
			rc = table_load(lib, h->tables[slot].content.data, &h->table_bytes[slot],
			                err);
	if (rc == 0 && has_table(h, SLOT_INDEX)) {
		struct stored_table table = old_index(h);

		rc = index_assign(&loader, &table, rules->load_others ? CONTENT_DIALECT_1 : 0, err);
		h->index_scrambled = loader.scrambled;
	}
	h->index_reusable = true;
	if (rc == 0 && rules->load_others)
		rc = rules->load_others(&loader, h, err);
	h->index_reusable &= rc == 0;
	if (h->index_reusable)
		remember_index(lib, h);
	return rc;
}

/* Unlike lib->has_index, this does not change with a commit. */
static bool came_with_index(const struct style *h)
{
	return has_table(h, SLOT_INDEX) || has_table(h, SLOT_LLVM);
}

bool common_is_indexed(const struct library *lib, const struct write_request *request)
{
	if (lib->dialect->traits & DIALECT_NEVER_INDEXED)
		return false;
	if (request->indexed || request->keeps_empty_index)
		return true;
	/* Members that came without an index have no symbols here, so one would be untrue. */
	return rules_of(lib)->always_indexed && !request->index_refused &&
	       (came_with_index(lib->state) || !lib->count);
}

void layout_choose_index(struct layout *d)
{
	memset(d->formats, 0, sizeof d->formats);
	free(d->filtered);
	d->filtered = NULL;
	buf_free(&d->filtered_names);
	entries_free(&d->sorted);
	entries_free(&d->others);
	d->terminator = d->style->terminator;
	d->symbol_count = d->symbol_bytes = 0;
	if (!common_is_indexed(d->lib, d->request))
		return;
	d->formats[SLOT_INDEX] = d->style->index_format;
	if (d->rules->choose_tables)
		d->rules->choose_tables(d);
	if (d->formats[SLOT_INDEX] == &ranlib_index)
		ranlib_sort(d);
	for (size_t i = 0; i < d->request->count; i++) {
		d->symbol_count += layout_symbols(d, i).count;
		d->symbol_bytes += layout_symbols(d, i).size;
	}
}

static uint64_t sum_entries(const struct layout *d, const struct entries *list, uint64_t salt)
{
	uint64_t sum = 0;

	for (size_t i = 0; i < list->count; i++)
		sum += hash_text(list->items[i].name, d->offsets[list->items[i].member] ^ salt);
	return sum;
}

/* Where there is a sorted table, the order within a member does not count: Microsoft's differs from
 * the objects' own, and a member that is put back would otherwise change the file. */
uint64_t layout_fingerprint(const struct layout *d)
{
	uint64_t print = hash_bytes(d->offsets, d->request->count * sizeof *d->offsets, 0);

	for (size_t i = 0; i < d->request->count && !d->sorted.count; i++) {
		struct symbols s = layout_symbols(d, i);

		if (s.count)
			print += hash_bytes(s.names, s.size, d->offsets[i]);
	}
	return print + sum_entries(d, &d->sorted, 0) + sum_entries(d, &d->others, UINT64_MAX);
}

void layout_plan_symbols(const struct layout *d, struct plan *plan)
{
	for (size_t i = 0; i < d->request->count; i++) {
		struct symbols s = layout_symbols(d, i);

		if (d->filtered)
			plan_bytes(plan, s.names, s.size);
		else
			plan_borrow(plan, s.names, s.size);
	}
}

struct listing {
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
	const struct listing *l = context;
	const struct layout *d = l->layout;
	const uint64_t *found = bsearch(&e->header, d->offsets, d->request->count,
	                                sizeof *d->offsets, compare_offsets);

	(void)err;
	if (found)
		l->visit(l->context, e->name, d->request->members[found - d->offsets]);
	return 0;
}

/* An old index in an order of its own is listed that way for as long as it would be kept. */
static bool list_old_index(struct layout *d, index_visitor *visit, void *context)
{
	struct listing listing = { d, visit, context };
	struct arfs_error ignored;

	if (!d->style->index_scrambled || d->formats[SLOT_COFF_MAP] ||
	    layout_arrange(d, &ignored) < 0 || !d->reuses_index)
		return false;
	struct stored_table table = old_index(d->style);

	return table.walk(&table, list_old_entry, &listing, &ignored) == 0;
}

void common_list_index(const struct library *lib, const struct write_request *request,
                       index_visitor *visit, void *context)
{
	AUTO_LAYOUT struct layout d = layout_begin(lib, request);

	layout_choose_index(&d);
	if (d.formats[SLOT_INDEX] && !list_old_index(&d, visit, context)) {
		entries_visit(&d.sorted, request, visit, context);
		for (size_t i = 0; i < request->count && !d.sorted.count; i++)
			symbols_visit(layout_symbols(&d, i), request->members[i], visit, context);
	}
	/* What a second table only repeats is listed once. */
	for (size_t i = 0; i < d.others.count; i++) {
		const struct index_entry *e = &d.others.items[i];

		if (!d.formats[SLOT_INDEX] || !layout_symbols(&d, e->member).count)
			visit(context, e->name, request->members[e->member]);
	}
}
