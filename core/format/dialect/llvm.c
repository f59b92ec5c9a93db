/* llvm.c: what llvm-ar wrote up to release 3.3.  Short names end in a slash, and others
 * follow the header with no padding.  Members may be compressed: see compressed.c.
 *
 * "#_LLVM_SYM_TAB_#" covers bitcode only.  Its records are sorted, and list each name once:
 *
 *   offset from the first member's header   length   name        (numbers in LEB128)
 *
 * Other objects go into a native index before it, which then lists new bitcode too. */
#include "core/codec/codec.h"
#include "core/format/base/reader.h"
#include "core/format/unix/family.h"

enum {
	IN_NATIVE_INDEX = CONTENT_DIALECT_1,
	IN_LLVM_TABLE = CONTENT_DIALECT_2,
	/* The symbols came from the native index, and have a prefix that the LLVM table omits. */
	PREFIXED = CONTENT_DIALECT_3,
	MAX_LEB128_SIZE = 10,
};

static enum bid bid(const struct library *lib)
{
	const struct style *style = lib->state;

	if (has_table(style, SLOT_LLVM) || style->has_compressed)
		return BID_MARKED;
	if (has_table(style, SLOT_NAMES) || saw_form(style, FORM_BARE) || style->names_have_nuls)
		return BID_NO;
	if (saw_form(style, FORM_SLASH) && saw_form(style, FORM_INLINE))
		return BID_SURE;
	return BID_POSSIBLE;
}

static int walk(const struct stored_table *t, entry_sink *sink, void *context,
                struct arfs_error *err)
{
	struct cursor c = t->bytes;
	int rc = 0;

	while (rc == 0 && cursor_left(&c)) {
		struct stored_entry e = { .at = c.origin + c.pos };

		e.header = t->base + cursor_leb128(&c);
		uint64_t length = cursor_leb128(&c);

		e.name = (const char *)cursor_take(&c, length);
		e.length = (size_t)length;
		if (!e.name || memchr(e.name, 0, e.length))
			return arfs_damaged(err, e.at, "an entry of the LLVM index is cut short");
		rc = sink(context, &e, err);
	}
	return rc;
}

static bool all_start_with_underscore(struct symbols s)
{
	for (const char *name = NULL; (name = symbols_next(s, name));)
		if (*name != '_')
			return false;
	return true;
}

static int load_others(struct index_loader *loader, struct style *style, struct arfs_error *err)
{
	const struct library *lib = loader->lib;
	struct stored_table table = { walk, unix_table_bytes(style, SLOT_LLVM),
		                      .base = style->first_header };
	int rc = index_assign(loader, &table, IN_LLVM_TABLE, err);

	/* Bitcode for Darwin is known by its wrapper. */
	for (size_t i = 0; i < lib->count && rc == 0; i++) {
		struct content *content = &lib->members[i]->content;

		if ((content->flags & IN_NATIVE_INDEX) && (content->flags & IN_LLVM_TABLE) &&
		    all_start_with_underscore(content->symbols) &&
		    extent_peek(content->data, 0, sizeof(uint32_t)) == WRAPPED_BITCODE_MAGIC)
			content->flags |= PREFIXED;
	}
	return rc;
}

/* Which tables list the member, as flags.  `native_listing` is what bitcode gets beside its own. */
static unsigned listing_of(const struct layout *layout, const struct content *content,
                           unsigned native_listing)
{
	unsigned old = content->flags & CONTENT_DIALECT_FLAGS;
	unsigned prefixed = content->traits.flags & OBJECT_FOR_DARWIN ? PREFIXED : 0;

	if (old && !(content->flags & CONTENT_FRESH)) {
		if (!has_table(layout->style, SLOT_INDEX))
			old |= native_listing;
		return old | prefixed;
	}
	if (content->traits.kind != OBJECT_BITCODE)
		return IN_NATIVE_INDEX;
	return IN_LLVM_TABLE | prefixed | native_listing;
}

static size_t format_record_head(const struct layout *layout, const struct index_entry *e,
                                 uint8_t *out)
{
	const uint64_t numbers[] = { layout->offsets[e->member] - layout->offsets[0],
		                     strlen(e->name) };
	size_t size = 0;

	for (size_t i = 0; i < COUNT_OF(numbers); i++) {
		uint64_t value = numbers[i];

		for (; value > 0x7f; value >>= 7)
			out[size++] = (uint8_t)(value | 0x80);
		out[size++] = (uint8_t)value;
	}
	return size;
}

static void measure(const struct layout *layout, struct member *table)
{
	uint8_t head[2 * MAX_LEB128_SIZE];

	if (!table->name)
		*table = (struct member){ .name = LLVM_TABLE_NAME,
			                  .name_style = FORM_BARE,
			                  .content.attrs.mode = 0644 };
	table->content.data.size = layout->others.bytes - layout->others.count;
	for (size_t i = 0; i < layout->others.count; i++)
		table->content.data.size +=
		        format_record_head(layout, &layout->others.items[i], head);
}

static void write_table(const struct layout *layout, struct plan *plan)
{
	uint8_t head[2 * MAX_LEB128_SIZE];

	for (size_t i = 0; i < layout->others.count; i++) {
		const struct index_entry *e = &layout->others.items[i];

		plan_bytes(plan, head, format_record_head(layout, e, head));
		plan_bytes(plan, e->name, strlen(e->name));
	}
}

static const struct table_format llvm_table = { .measure = measure, .write = write_table };

static bool needs_native_index(const struct layout *layout)
{
	for (size_t i = 0; i < layout->request->count; i++) {
		const struct content *content = &layout->request->members[i]->content;

		if (content->symbols.count && listing_of(layout, content, 0) & IN_NATIVE_INDEX)
			return true;
	}
	return has_table(layout->style, SLOT_INDEX);
}

static void choose_tables(struct layout *layout)
{
	const struct style *style = layout->style;
	bool native = needs_native_index(layout);

	layout->filtered = xcalloc(layout->request->count, sizeof *layout->filtered);
	for (size_t i = 0; i < layout->request->count; i++) {
		const struct content *content = &layout->request->members[i]->content;
		unsigned listing = listing_of(layout, content, native ? IN_NATIVE_INDEX : 0);

		if (listing & IN_NATIVE_INDEX)
			layout->filtered[i] = content->symbols;
		if (!(listing & IN_LLVM_TABLE))
			continue;
		for (const char *name = NULL; (name = symbols_next(content->symbols, name));)
			entries_add(&layout->others, name + (listing & PREFIXED && *name == '_'),
			            i);
	}
	entries_sort(&layout->others);
	entries_drop_repeats(&layout->others);
	if (!native)
		layout->formats[SLOT_INDEX] = NULL;
	/* Even empty, the table is what marks the dialect. */
	if (layout->others.count || has_table(style, SLOT_LLVM) || !has_table(style, SLOT_INDEX))
		layout->formats[SLOT_LLVM] = &llvm_table;
}

/* Refuses to write what container_read() would refuse to expand. */
static int approve(const struct layout *layout, const struct plan *plan, struct arfs_error *err)
{
	uint64_t left = codec_expansion_limit(plan->size);

	for (size_t i = 0; i < layout->request->count; i++) {
		const struct member *m = layout->request->members[i];

		if (!content_is_compressed(&m->content))
			continue;
		if (m->content.data.size > left)
			return arfs_fail(
			        err, EFBIG,
			        "%s: the compressed members would expand past the limit for "
			        "bzip2 data",
			        m->name);
		left -= m->content.data.size;
	}
	return 0;
}

static const struct unix_rules rules = {
	.short_form = FORM_SLASH,
	.long_form = FORM_INLINE,
	.index_format = &svr4_index,
	.always_indexed = true,
	.load_others = load_others,
	.choose_tables = choose_tables,
	.approve = approve,
};

static const struct dialect_ops ops = { UNIX_MAGIC, &unix_family, &rules, .bid = bid };

const struct dialect dialect_llvm = {
	"llvm", DIALECT_OMITS_UNDERSCORE | DIALECT_COMPRESSES | DIALECT_HIDES_DUPLICATES, &ops
};
