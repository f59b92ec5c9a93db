/* write.c: writes the members in list order with no free space, and the tables after them. */
#include "core/format/aix/family.h"
#include "core/format/base/symtab.h"

#include <inttypes.h>

enum {
	MAX_HEADER_SIZE = AIX_MAX_WIDTH * AIX_LINK_FIELDS + AIX_ATTRS_SIZE + AIX_NAME_DIGITS +
	                  MAX_NAME_LENGTH + AIX_END_MARK_SIZE,
};

struct aix_layout {
	const struct aix_rules *rules;
	const struct aix_style *style;
	const struct write_request *request;
	uint64_t *offsets; /* of each member's header */
	uint64_t links[AIX_LINKS];
	uint64_t sizes[AIX_TABLES], symbol_counts[AIX_TABLES];
};

struct neighbours {
	uint64_t previous, next;
};

/* Which index lists the member's symbols. */
static enum aix_link index_of(const struct aix_rules *rules, const struct content *content)
{
	/* LLVM, the only other writer that takes COFF objects here, counts them all as 32-bit. */
	bool is_64bit = content->traits.flags & OBJECT_64BIT && content->traits.kind != OBJECT_COFF;

	is_64bit |= (content->flags & AIX_IN_64BIT_INDEX) != 0;

	if (is_64bit && rules->has_64bit_index)
		return AIX_INDEX_64;
	return AIX_INDEX_32;
}

static struct symbols symbols_in(const struct aix_rules *rules, const struct member *m,
                                 enum aix_link index)
{
	if (index_of(rules, &m->content) != index)
		return (struct symbols){ 0 };
	return m->content.symbols;
}

/* Gives member `i` the first offset from *at that aligns its data, and counts it in the tables. */
static int place_member(struct aix_layout *layout, size_t i, uint64_t *at, struct arfs_error *err)
{
	const struct member *m = layout->request->members[i];
	size_t length = strlen(m->name), header_size = aix_header_size(layout->rules, length);
	uint64_t alignment = UINT64_C(1)
	                     << min_u64(m->content.traits.align_log2, AIX_MAX_ALIGN_LOG2);
	enum aix_link index = index_of(layout->rules, &m->content);

	if (length > MAX_NAME_LENGTH)
		return arfs_fail(err, ENAMETOOLONG, "%.200s: the name is longer than %d bytes",
		                 m->name, MAX_NAME_LENGTH);
	layout->offsets[i] = round_up(*at + header_size, alignment) - header_size;
	*at = layout->offsets[i] + header_size + round_up(m->content.data.size, 2);
	if (layout->offsets[i] > layout->rules->max_file_size)
		return arfs_fail(err, EFBIG, "%s: this format holds at most %" PRIu64 " bytes",
		                 m->name, layout->rules->max_file_size);
	layout->sizes[AIX_MEMBER_TABLE] += layout->rules->width + length + 1;
	if (layout->request->indexed) {
		layout->symbol_counts[index] += m->content.symbols.count;
		layout->sizes[index] += (uint64_t)m->content.symbols.count * layout->rules->word +
		                        m->content.symbols.size;
	}
	return 0;
}

/* Decides every offset.  An archive with no members is its header alone. */
static int arrange(struct aix_layout *layout, struct arfs_error *err)
{
	size_t count = layout->request->count;
	uint64_t at = aix_file_header_size(layout->rules);

	for (size_t i = 0; i < count; i++) {
		int rc = place_member(layout, i, &at, err);

		if (rc < 0)
			return rc;
	}
	if (!count)
		return 0;
	layout->links[AIX_FIRST] = layout->offsets[0];
	layout->links[AIX_LAST] = layout->offsets[count - 1];
	for (enum aix_link table = 0; table < AIX_TABLES; table++) {
		if (!layout->sizes[table])
			continue;
		layout->sizes[table] +=
		        table == AIX_MEMBER_TABLE ? layout->rules->width : layout->rules->word;
		layout->links[table] = at;
		at += aix_header_size(layout->rules, 0) + round_up(layout->sizes[table], 2);
	}
	return 0;
}

static void plan_number(const struct aix_layout *layout, uint64_t value, struct plan *plan)
{
	char field[AIX_MAX_WIDTH];

	field_format(field, layout->rules->width, DECIMAL, value);
	plan_bytes(plan, field, layout->rules->width);
}

static size_t format_header(const struct aix_layout *layout, const struct member *m,
                            struct neighbours around, uint8_t *out)
{
	const uint64_t numbers[AIX_LINK_FIELDS] = { m->content.data.size, around.next,
		                                    around.previous };
	size_t length = strlen(m->name), size = aix_header_size(layout->rules, length);
	uint8_t *name = out + aix_name_at(layout->rules);

	for (size_t i = 0; i < AIX_LINK_FIELDS; i++)
		field_format(out + i * layout->rules->width, layout->rules->width, DECIMAL,
		             numbers[i]);
	attrs_format(out + aix_attrs_at(layout->rules), AIX_ATTRS, m->content.attrs,
	             content_extra(&m->content));
	field_format(name - AIX_NAME_DIGITS, AIX_NAME_DIGITS, DECIMAL, length);
	memcpy(name, m->name, length + 1);
	memcpy(out + size - AIX_END_MARK_SIZE, AIX_END_MARK, AIX_END_MARK_SIZE);
	return size;
}

static void plan_members(const struct aix_layout *layout, struct plan *plan)
{
	uint8_t header[MAX_HEADER_SIZE];
	size_t count = layout->request->count;

	for (size_t i = 0; i < count; i++) {
		const struct member *m = layout->request->members[i];
		struct neighbours around = {
			.previous = i ? layout->offsets[i - 1] : 0,
			.next = i + 1 < count ? layout->offsets[i + 1]
			                      : layout->links[AIX_MEMBER_TABLE],
		};

		plan_fill(plan, '\0', layout->offsets[i] - plan->size);
		plan_member(plan, m, header, format_header(layout, m, around, header), true);
		if (m->content.data.size % 2)
			plan_pad(plan, m, content_pad(&m->content, '\0'));
	}
}

static void plan_member_table(const struct aix_layout *layout, struct plan *plan)
{
	const struct write_request *request = layout->request;

	plan_number(layout, request->count, plan);
	for (size_t i = 0; i < request->count; i++)
		plan_number(layout, layout->offsets[i], plan);
	for (size_t i = 0; i < request->count; i++)
		plan_bytes(plan, request->members[i]->name, strlen(request->members[i]->name) + 1);
}

static void plan_index(const struct aix_layout *layout, enum aix_link index, struct plan *plan)
{
	const struct write_request *request = layout->request;

	plan_words(plan, layout->symbol_counts[index], layout->rules->word, true, 1);
	for (size_t i = 0; i < request->count; i++)
		plan_words(plan, layout->offsets[i], layout->rules->word, true,
		           symbols_in(layout->rules, request->members[i], index).count);
	for (size_t i = 0; i < request->count; i++) {
		struct symbols s = symbols_in(layout->rules, request->members[i], index);

		plan_borrow(plan, s.names, s.size);
	}
}

/* An index that comes out as it was read keeps its date. */
static bool keeps_index_dates(const struct aix_layout *layout)
{
	uint64_t fingerprint = 0;

	if (!layout->request->dates_as_found)
		return false;
	for (size_t i = 0; i < layout->request->count; i++)
		fingerprint += aix_fingerprint(layout->request->members[i], layout->offsets[i]);
	return fingerprint == layout->style->fingerprint;
}

static void plan_table(const struct aix_layout *layout, enum aix_link link, uint64_t previous,
                       struct plan *plan)
{
	struct member table = layout->style->tables[link];
	struct neighbours around = { .previous = previous };
	uint8_t header[MAX_HEADER_SIZE];

	for (enum aix_link later = link + 1; later < AIX_TABLES && !around.next; later++)
		around.next = layout->links[later];
	/* AIX itself leaves an index undated, and LLVM does not. */
	if (link != AIX_MEMBER_TABLE &&
	    (!table.name || (table.content.attrs.date && !keeps_index_dates(layout))))
		table.content.attrs.date =
		        layout->request->deterministic ? 0 : layout->request->now;
	table.name = "";
	table.content.data.size = layout->sizes[link];
	plan_bytes(plan, header, format_header(layout, &table, around, header));
	if (link == AIX_MEMBER_TABLE)
		plan_member_table(layout, plan);
	else
		plan_index(layout, link, plan);
	if (around.next || link == AIX_MEMBER_TABLE || layout->style->pads_last_table)
		plan_fill(plan, '\0', layout->sizes[link] % 2);
}

int aix_plan(const struct library *lib, const struct write_request *request, struct plan *plan,
             struct arfs_error *err)
{
	AUTO_FREE uint64_t *offsets = xcalloc(request->count, sizeof *offsets);
	struct aix_layout layout = { aix_rules_of(lib), lib->state, request, .offsets = offsets };
	int rc = arrange(&layout, err);

	if (rc < 0)
		return rc;
	plan_bytes(plan, lib->dialect->ops->magic, MAGIC_SIZE);
	for (enum aix_link link = 0; link < AIX_LINKS; link++) {
		if (link == AIX_FREE_LIST && layout.style->has_zero_text)
			plan_bytes(plan, layout.style->zero_text, layout.rules->width);
		else if (aix_has_link(layout.rules, link))
			plan_number(&layout, layout.links[link], plan);
	}
	plan_members(&layout, plan);
	uint64_t previous = layout.links[AIX_LAST];

	for (enum aix_link link = 0; link < AIX_TABLES; link++) {
		if (layout.links[link]) {
			plan_table(&layout, link, previous, plan);
			previous = layout.links[link];
		}
	}
	return 0;
}

void aix_list_index(const struct library *lib, const struct write_request *request,
                    index_visitor *visit, void *context)
{
	for (enum aix_link index = AIX_INDEX_32; index < AIX_TABLES && request->indexed; index++)
		for (size_t i = 0; i < request->count; i++)
			symbols_visit(symbols_in(aix_rules_of(lib), request->members[i], index),
			              request->members[i], visit, context);
}
