/* symtab_hash.c: the index of ECOFF archives, a hash table in which the linker looks names up.
 * Words have 4 bytes, and the byte order that the index's name states.
 *
 *   number of slots   slots: string offset, header offset or 0   size of strings   strings
 *
 * The number of slots is a power of two.  A name's hash gives its first slot by its high bits, and
 * by its low bits the step to the next while a slot is taken. */
#include "core/format/unix/symtab_hash.h"

#include "core/base/hash.h"
#include "core/format/base/reader.h"
#include "core/format/unix/family.h"

#define ALPHA_NAME "________64ELEL_"
#define MULTIPLIER 0x9dd68ab5U

enum {
	WORD = 4,
	BYTE_ORDER_AT = 11, /* in the name */
	DATE_LEAD = 60,     /* seconds, as GNU ar has it */
};

void hash_index_note_style(struct style *style)
{
	style->index_format = &hash_index;
	style->big_endian = style->tables[SLOT_INDEX].name[BYTE_ORDER_AT] == 'B';
}

bool hash_index_is_stale(const struct style *style)
{
	return style->index_format == &hash_index && has_table(style, SLOT_INDEX) &&
	       strlen(style->tables[SLOT_INDEX].name) == NAME_WIDTH;
}

const char *hash_index_name_for(const struct member *member)
{
	struct extent data = member->content.data;

	switch (data.file ? extent_peek(data, 0, 2) : 0) {
	case 0x8301:
	case 0x8501:
		return ALPHA_NAME;
	case 0x0140:
	case 0x0160:
	case 0x0163:
		return "__________EBEB_";
	case 0x4201:
	case 0x6201:
	case 0x6601:
		return "__________ELEL_";
	default:
		return NULL;
	}
}

/* The old name without a mark of staleness, or else the one that the first object calls for. */
static const char *index_name(const struct layout *layout)
{
	static const char *const names[] = { ALPHA_NAME, "__________EBEB_", "__________ELEL_",
		                             "__________EBEL_", "__________ELEB_" };
	const char *name = layout->style->tables[SLOT_INDEX].name;

	for (size_t i = 0; name && i < COUNT_OF(names); i++)
		if (strncmp(name, names[i], NAME_WIDTH - 1) == 0)
			return names[i];
	name = NULL;
	for (size_t i = 0; !name && i < layout->request->count && i < SAMPLED_MEMBERS; i++)
		name = hash_index_name_for(layout->request->members[i]);
	return name ? name : ALPHA_NAME;
}

static int walk(const struct stored_table *table, entry_sink *sink, void *context,
                struct arfs_error *err)
{
	struct cursor all = table->bytes;
	bool big = table->big_endian;
	struct cursor slots = cursor_split(&all, cursor_uint(&all, WORD, big) * 2 * WORD);
	struct cursor strings = cursor_split(&all, cursor_uint(&all, WORD, big));
	int rc = cursor_check(&all, "the index", err);

	return rc < 0 ? rc : index_walk_pairs(table, slots, strings, true, sink, context, err);
}

/* The bytes of a name count as signed. */
static uint32_t hash_of(const char *name)
{
	uint32_t hash = 0;

	for (; *name; name++)
		hash = (hash << 5 | hash >> 27) + (uint32_t)(int8_t)*name;
	return hash * MULTIPLIER;
}

/* The table is less than half full. */
static unsigned slot_bits(uint64_t symbols)
{
	unsigned bits = 0;

	while (UINT64_C(1) << bits <= 2 * symbols)
		bits++;
	return bits;
}

/* The entries of one hash try the same slots, so each goes on from where the last one stopped.
 * Otherwise a name that every member defines would take the square of their number. */
struct probe {
	uint32_t hash, slot;
};

static bool has_hash(const void *probe, const void *hash)
{
	return ((const struct probe *)probe)->hash == *(const uint32_t *)hash;
}

static void fill_slots(uint32_t *slots, unsigned bits, const struct entries *entries)
{
	AUTO_FREE struct probe *probes = xcalloc(entries->count, sizeof *probes);
	uint32_t mask = (uint32_t)((UINT64_C(1) << bits) - 1);
	struct table by_hash = { 0 };

	for (size_t i = 0; i < entries->count; i++) {
		uint32_t hash = hash_of(entries->items[i].name);
		uint64_t key = hash_bytes(&hash, sizeof hash, 0);
		struct probe *probe = table_find(&by_hash, key, has_hash, &hash);

		if (!probe) {
			probe = &probes[i];
			*probe = (struct probe){ hash, hash >> (32 - bits) };
			table_add(&by_hash, key, probe);
		}
		while (slots[probe->slot])
			probe->slot = (probe->slot + (hash | 1)) & mask;
		slots[probe->slot] = (uint32_t)i + 1;
	}
	table_free(&by_hash);
}

void hash_index_arrange(struct layout *layout)
{
	struct entries *sorted = &layout->sorted;

	layout_list_symbols(layout, sorted);
	unsigned bits = slot_bits(sorted->count);
	AUTO_FREE struct index_entry *by_member = sorted->items;
	size_t placed = 0;

	layout->slots = xcalloc((size_t)1 << bits, sizeof *layout->slots);
	fill_slots(layout->slots, bits, sorted);
	sorted->items = xcalloc(sorted->count, sizeof *sorted->items);
	sorted->capacity = sorted->count;
	for (size_t slot = 0; placed < sorted->count; slot++)
		if (layout->slots[slot])
			sorted->items[placed++] = by_member[layout->slots[slot] - 1];
}

static void measure(const struct layout *layout, struct member *table)
{
	if (!table->name)
		table->content.attrs.mode = 0644;
	table->name = index_name(layout);
	table->name_style = FORM_BARE;
	table->content.data.size =
	        ((UINT64_C(1) << slot_bits(layout->symbol_count)) + 1) * 2 * WORD +
	        round_up(layout->symbol_bytes, 2);
}

static void write_index(const struct layout *layout, struct plan *plan)
{
	bool big = layout->tables[SLOT_INDEX].name[BYTE_ORDER_AT] == 'B';
	size_t count = (size_t)1 << slot_bits(layout->symbol_count);
	const struct index_entry *entry = layout->sorted.items;

	plan_words(plan, count, WORD, big, 1);
	for (size_t slot = 0; slot < count; slot++) {
		if (!layout->slots[slot]) {
			plan_words(plan, 0, WORD, big, 2);
			continue;
		}
		plan_words(plan, entry->string_at, WORD, big, 1);
		plan_words(plan, layout->offsets[entry->member], WORD, big, 1);
		entry++;
	}
	plan_words(plan, round_up(layout->symbol_bytes, 2), WORD, big, 1);
	layout_plan_symbols(layout, plan);
}

const struct table_format hash_index = { measure, write_index, walk, .date_lead = DATE_LEAD };
