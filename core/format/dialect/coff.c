/* coff.c: Windows libraries.  After the SVR4 index comes a second "/", the map, and in an
 * ARM64EC library "/<ECSYMBOLS>/".  Both are little-endian and sorted by name.
 *
 *   map   members u32   header offsets u32[]   symbols u32   member numbers u16[]   names
 *   EC                                         symbols u32   member numbers u16[]   names
 *
 * Member numbers start at 1.  Long names end in a NUL.  What the map cannot number or reach is
 * written as GNU ar would write it. */
#include "core/base/hash.h"
#include "core/format/unix/family.h"

enum {
	WORD = 4,
	NUMBER = 2,
	MAX_NUMBERED = 65534,
	IN_INDEX = CONTENT_DIALECT_1,
	IN_EC_TABLE = CONTENT_DIALECT_2,
};

/* Sums a table up, so that the map can be compared with the first index. */
struct table_sum {
	uint64_t sum;
	const char *last;
	bool repeats;
};

static enum bid bid(const struct library *lib)
{
	const struct style *style = lib->state;

	if (has_table(style, SLOT_COFF_MAP))
		return BID_MARKED;
	if (style->terminator && !*style->terminator)
		return BID_SURE;
	if (unix_looks_svr4(lib) && !lib->has_index)
		return BID_POSSIBLE;
	return BID_NO;
}

static bool is_home_of(struct object_traits traits)
{
	return traits.kind == OBJECT_COFF || traits.flags & OBJECT_FOR_WINDOWS;
}

/* A library that came with GNU's index alone, as MinGW writes it, keeps that form. */
static bool writes_map(const struct style *style)
{
	return has_table(style, SLOT_COFF_MAP) || !has_table(style, SLOT_INDEX);
}

static void adopt(struct library *lib, struct style *style)
{
	const struct content_extra *index = content_extra(&style->tables[SLOT_INDEX].content);

	(void)lib;
	/* Microsoft's tools leave the owner blank, and pad outside the size. */
	if (index->attrs_text && index->attrs_text[UNIX_ATTRS.widths[0]] == ' ') {
		style->index_multiple = style->names_multiple = 1;
		style->names_have_attrs = true;
	}
	if (!style->repeats_neighbours)
		style->sharing = SHARE_ALL;
	/* Without the map, other tools take the file for GNU's. */
	if (has_table(style, SLOT_COFF_MAP))
		style->terminator = "/\n";
}

static int walk_numbered(const struct stored_table *t, entry_sink *sink, void *context,
                         struct arfs_error *err)
{
	struct cursor c = t->bytes;
	struct cursor numbers = cursor_split(&c, cursor_le(&c, WORD) * NUMBER);
	int rc = cursor_check(&c, "the sorted index", err);

	while (rc == 0 && cursor_left(&numbers)) {
		struct stored_entry e = { .at = numbers.origin + numbers.pos };
		struct cursor offset =
		        cursor_slice(&t->offsets, (cursor_le(&numbers, NUMBER) - 1) * WORD, WORD);

		e.header = cursor_le(&offset, WORD);
		e.name = cursor_string(&c);
		if (offset.overrun || !e.name)
			return arfs_damaged(
			        err, e.at, "an entry of the sorted index has no member or no name");
		e.length = strlen(e.name);
		rc = sink(context, &e, err);
	}
	return rc;
}

static int count_entry(void *context, const struct stored_entry *e, struct arfs_error *err)
{
	struct table_sum *table = context;

	(void)err;
	table->sum += hash_bytes(e->name, e->length, e->header);
	table->repeats |= table->last && strcmp(table->last, e->name) == 0;
	table->last = e->name;
	return 0;
}

static bool is_import_descriptor(const char *name)
{
	static const char prefix[] = "__IMPORT_DESCRIPTOR_", suffix[] = "_NULL_THUNK_DATA";
	size_t length = strlen(name);

	if (name[0] == '\x7f' && length >= sizeof suffix)
		return strcmp(name + length - strlen(suffix), suffix) == 0;
	return strncmp(name, prefix, strlen(prefix)) == 0 ||
	       strcmp(name, "__NULL_IMPORT_DESCRIPTOR") == 0;
}

static bool are_import_descriptors(struct symbols symbols)
{
	for (const char *name = NULL; (name = symbols_next(symbols, name));)
		if (!is_import_descriptor(name))
			return false;
	return true;
}

/* For a member of the first index, whose symbols are by now those of the EC table. */
static void put_native_first(struct content *content, struct symbols native, struct arena *arena)
{
	const struct symbols ec = content->symbols;

	content->flags |= IN_INDEX;
	content->symbols = native;
	if (are_import_descriptors(ec))
		return;
	char *names = arena_alloc(arena, (size_t)native.size + ec.size);

	memcpy(mempcpy(names, native.names, native.size), ec.names, ec.size);
	content->symbols =
	        (struct symbols){ names, native.size + ec.size, native.count + ec.count };
	content_new_extra(content, arena)->ec_symbols = ec.count;
}

/* An ARM64X object has symbols in both tables, often of the same names. */
static int load_ec_table(struct index_loader *loader, const struct stored_table *table,
                         struct arfs_error *err)
{
	struct library *lib = loader->lib;
	AUTO_FREE struct symbols *native = xcalloc(lib->count, sizeof *native);

	for (size_t i = 0; i < lib->count; i++) {
		struct content *content = &lib->members[i]->content;

		native[i] = content->symbols;
		content->symbols = (struct symbols){ 0 };
		content->flags &= (uint8_t)~IN_INDEX;
	}
	int rc = index_assign(loader, table, IN_EC_TABLE, err);

	for (size_t i = 0; rc == 0 && i < lib->count; i++)
		if (native[i].count)
			put_native_first(&lib->members[i]->content, native[i], &lib->arena);
	return rc;
}

static int load_others(struct index_loader *loader, struct style *style, struct arfs_error *err)
{
	if (!has_table(style, SLOT_COFF_MAP))
		return 0;
	struct stored_table index = { .bytes = unix_table_bytes(style, SLOT_INDEX), .word = WORD };
	struct stored_table map = { walk_numbered,
		                    .bytes = unix_table_bytes(style, SLOT_COFF_MAP) };
	struct table_sum in_index = { 0 }, in_map = { 0 };

	map.offsets = cursor_split(&map.bytes, cursor_le(&map.bytes, WORD) * WORD);
	int rc = index_walk_plain(&index, count_entry, &in_index, err);

	if (rc == 0)
		rc = walk_numbered(&map, count_entry, &in_map, err);
	if (rc < 0)
		return rc;
	style->keeps_repeats = in_map.repeats;
	style->index_reusable = in_index.sum == in_map.sum;
	if (!has_table(style, SLOT_COFF_EC))
		return 0;
	map.bytes = unix_table_bytes(style, SLOT_COFF_EC);
	return load_ec_table(loader, &map, err);
}

static bool is_ec_code(struct object_traits traits)
{
	if (traits.kind == OBJECT_COFF)
		return !(traits.flags & OBJECT_ARM64);
	return traits.flags & OBJECT_ARM64EC;
}

static bool was_listed(const struct content *content)
{
	return content->flags & (IN_INDEX | IN_EC_TABLE);
}

/* ARM64EC code calls for the table, and so does x64 code beside ARM64 code. */
static bool needs_ec_table(const struct layout *layout)
{
	bool arm = false, ec = false;

	for (size_t i = 0; i < layout->request->count; i++) {
		const struct content *content = &layout->request->members[i]->content;

		if (content_extra(content)->ec_symbols ||
		    (was_listed(content) && !(content->flags & IN_INDEX)))
			return true;
		if (was_listed(content) ||
		    !(content->flags & CONTENT_FRESH || content->symbols.count))
			continue;
		arm |= (content->traits.flags & (OBJECT_ARM64 | OBJECT_ARM64EC)) != 0;
		ec |= is_ec_code(content->traits);
	}
	return has_table(layout->style, SLOT_COFF_EC) || (arm && ec);
}

/* How many of the member's symbols, the first ones, go into the first index and the map. */
static uint32_t native_count(const struct content *content, bool with_ec)
{
	uint32_t all = content->symbols.count, ec = content_extra(content)->ec_symbols;

	if (!with_ec)
		return all;
	if (ec)
		return all - (uint32_t)min_u64(ec, all);
	if (was_listed(content))
		return content->flags & IN_INDEX ? all : 0;
	return is_ec_code(content->traits) ? 0 : all;
}

/* Import descriptors serve both kinds of ARM64 code, so both tables list them. */
static void collect(struct layout *layout, bool with_ec)
{
	for (size_t i = 0; i < layout->request->count; i++) {
		const struct content *content = &layout->request->members[i]->content;
		uint32_t native = native_count(content, with_ec), seen = 0;

		for (const char *name = NULL; (name = symbols_next(content->symbols, name));) {
			bool ec = seen++ >= native;

			entries_add(ec ? &layout->others : &layout->sorted, name, i);
			if (with_ec && !ec && is_import_descriptor(name))
				entries_add(&layout->others, name, i);
		}
	}
}

/* Gives the first index the entries that are left in layout->sorted, in the order of adding. */
static void filter_index(struct layout *layout, bool with_ec, uint64_t bytes_added)
{
	AUTO_FREE uint8_t *kept = xcalloc(bytes_added / 8 + 1, 1);
	char *out = buf_extend(&layout->filtered_names, layout->sorted.bytes);
	uint64_t at = 0;

	for (size_t i = 0; i < layout->sorted.count; i++)
		kept[layout->sorted.items[i].string_at / 8] |=
		        1U << layout->sorted.items[i].string_at % 8;
	layout->filtered = xcalloc(layout->request->count, sizeof *layout->filtered);
	for (size_t i = 0; i < layout->request->count; i++) {
		const struct content *content = &layout->request->members[i]->content;
		struct symbols *s = &layout->filtered[i];
		const char *name = content->symbols.names;

		s->names = out;
		for (uint32_t left = native_count(content, with_ec); left; left--) {
			size_t size = strlen(name) + 1;

			if (kept[at / 8] & 1U << at % 8) {
				out = mempcpy(out, name, size);
				s->count++;
			}
			at += size;
			name += size;
		}
		s->size = (uint32_t)(out - s->names);
	}
}

static uint64_t padded(const struct layout *layout, uint64_t size)
{
	if (layout->style->index_multiple == 1)
		return size;
	return round_up(size, 2);
}

static uint64_t numbered_size(const struct entries *list)
{
	return WORD + list->count * NUMBER + list->bytes;
}

static void write_numbered(const struct entries *list, struct plan *plan)
{
	plan_words(plan, list->count, WORD, false, 1);
	for (size_t i = 0; i < list->count; i++)
		plan_words(plan, list->items[i].member + 1, NUMBER, false, 1);
	for (size_t i = 0; i < list->count; i++)
		plan_bytes(plan, list->items[i].name, strlen(list->items[i].name) + 1);
}

static void measure_map(const struct layout *layout, struct member *table)
{
	table->name = "/";
	table->name_style = FORM_RAW;
	table->content.data.size = padded(layout, WORD + layout->request->count * WORD +
	                                                  numbered_size(&layout->sorted));
}

static void write_map(const struct layout *layout, struct plan *plan)
{
	plan_words(plan, layout->request->count, WORD, false, 1);
	for (size_t i = 0; i < layout->request->count; i++)
		plan_words(plan, layout->offsets[i], WORD, false, 1);
	write_numbered(&layout->sorted, plan);
}

static void measure_ec(const struct layout *layout, struct member *table)
{
	table->name = COFF_EC_NAME;
	table->name_style = FORM_RAW;
	table->content.data.size = padded(layout, numbered_size(&layout->others));
}

static void write_ec(const struct layout *layout, struct plan *plan)
{
	write_numbered(&layout->others, plan);
}

static const struct table_format map_format = { .measure = measure_map, .write = write_map };
static const struct table_format ec_format = { .measure = measure_ec, .write = write_ec };

static void choose_tables(struct layout *layout)
{
	if (layout->is_64bit || layout->request->count > MAX_NUMBERED || !writes_map(layout->style))
		return;
	bool with_ec = needs_ec_table(layout);

	collect(layout, with_ec);
	uint64_t bytes_added = layout->sorted.bytes;

	entries_sort(&layout->sorted);
	entries_sort(&layout->others);
	if (!layout->style->keeps_repeats) {
		entries_drop_repeats(&layout->sorted);
		entries_drop_repeats(&layout->others);
	}
	filter_index(layout, with_ec, bytes_added);
	layout->formats[SLOT_COFF_MAP] = &map_format;
	if (layout->others.count)
		layout->formats[SLOT_COFF_EC] = &ec_format;
	layout->terminator = "";
}

/* Without the map there is no table for ARM64EC code, which then could not be linked. */
static int approve(const struct layout *layout, const struct plan *plan, struct arfs_error *err)
{
	(void)plan;
	if (layout->formats[SLOT_INDEX] && !layout->formats[SLOT_COFF_MAP] &&
	    needs_ec_table(layout))
		return arfs_fail(err, EFBIG,
		                 "an ARM64EC library holds at most %d members and 4 GiB",
		                 MAX_NUMBERED);
	return 0;
}

static const struct unix_rules rules = {
	.short_form = FORM_SLASH,
	.long_form = FORM_TABLE,
	.index_format = &svr4_index,
	.always_indexed = true,
	.adopt = adopt,
	.load_others = load_others,
	.choose_tables = choose_tables,
	.approve = approve,
};

static const struct dialect_ops ops = { UNIX_MAGIC, &unix_family, &rules, .bid = bid,
	                                .is_home_of = is_home_of };

const struct dialect dialect_coff = {
	"coff", DIALECT_FOR_WINDOWS | DIALECT_BACKSLASH_PATHS | DIALECT_HIDES_DUPLICATES, &ops
};
