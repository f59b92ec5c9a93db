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

static enum aix_link index_of(const struct aix_rules *rules, const struct content *content)
{
	/* LLVM, the only other writer that takes COFF objects here, counts them all as 32-bit. */
	bool wide = content->traits.flags & OBJECT_64BIT && content->traits.kind != OBJECT_COFF;

	wide |= (content->flags & AIX_IN_64BIT_INDEX) != 0;

	return wide && rules->has_64bit_index ? AIX_INDEX_64 : AIX_INDEX_32;
}

static struct symbols symbols_in(const struct aix_rules *rules, const struct member *m,
                                 enum aix_link index)
{
	return index_of(rules, &m->content) == index ? m->content.symbols : (struct symbols){ 0 };
}

static int place_member(struct aix_layout *d, size_t i, uint64_t *at, struct arfs_error *err)
{
	const struct member *m = d->request->members[i];
	size_t length = strlen(m->name), header_size = aix_header_size(d->rules, length);
	uint64_t alignment = UINT64_C(1)
	                     << min_u64(m->content.traits.align_log2, AIX_MAX_ALIGN_LOG2);
	enum aix_link index = index_of(d->rules, &m->content);

	if (length > MAX_NAME_LENGTH)
		return arfs_fail(err, ENAMETOOLONG, "%.200s: the name is longer than %d bytes",
		                 m->name, MAX_NAME_LENGTH);
	d->offsets[i] = round_up(*at + header_size, alignment) - header_size;
	*at = d->offsets[i] + header_size + round_up(m->content.data.size, 2);
	if (d->offsets[i] > d->rules->max_file_size)
		return arfs_fail(err, EFBIG, "%s: this format holds at most %" PRIu64 " bytes",
		                 m->name, d->rules->max_file_size);
	d->sizes[AIX_MEMBER_TABLE] += d->rules->width + length + 1;
	if (d->request->indexed) {
		d->symbol_counts[index] += m->content.symbols.count;
		d->sizes[index] += (uint64_t)m->content.symbols.count * d->rules->word +
		                   m->content.symbols.size;
	}
	return 0;
}

static int place(struct aix_layout *d, struct arfs_error *err)
{
	size_t count = d->request->count;
	uint64_t at = aix_file_header_size(d->rules);

	for (size_t i = 0; i < count; i++) {
		int rc = place_member(d, i, &at, err);

		if (rc < 0)
			return rc;
	}
	if (!count)
		return 0;
	d->links[AIX_FIRST] = d->offsets[0];
	d->links[AIX_LAST] = d->offsets[count - 1];
	for (enum aix_link table = 0; table < AIX_TABLES; table++) {
		if (!d->sizes[table])
			continue;
		d->sizes[table] += table == AIX_MEMBER_TABLE ? d->rules->width : d->rules->word;
		d->links[table] = at;
		at += aix_header_size(d->rules, 0) + round_up(d->sizes[table], 2);
	}
	return 0;
}

static void plan_number(const struct aix_layout *d, uint64_t value, struct plan *plan)
{
	char field[AIX_MAX_WIDTH];

	field_format(field, d->rules->width, DECIMAL, value);
	plan_bytes(plan, field, d->rules->width);
}

static size_t format_header(const struct aix_layout *d, const struct member *m,
                            struct neighbours around, uint8_t *out)
{
	const uint64_t numbers[AIX_LINK_FIELDS] = { m->content.data.size, around.next,
		                                    around.previous };
	size_t length = strlen(m->name), size = aix_header_size(d->rules, length);
	uint8_t *name = out + aix_name_at(d->rules);

	for (size_t i = 0; i < AIX_LINK_FIELDS; i++)
		field_format(out + i * d->rules->width, d->rules->width, DECIMAL, numbers[i]);
	attrs_format(out + aix_attrs_at(d->rules), AIX_ATTRS, m->content.attrs, m->content.extra);
	field_format(name - AIX_NAME_DIGITS, AIX_NAME_DIGITS, DECIMAL, length);
	memcpy(name, m->name, length + 1);
	memcpy(out + size - AIX_END_MARK_SIZE, AIX_END_MARK, AIX_END_MARK_SIZE);
	return size;
}

static void plan_members(const struct aix_layout *d, struct plan *plan)
{
	uint8_t header[MAX_HEADER_SIZE];
	size_t count = d->request->count;

	for (size_t i = 0; i < count; i++) {
		const struct member *m = d->request->members[i];
		struct neighbours around = {
			.previous = i ? d->offsets[i - 1] : 0,
			.next = i + 1 < count ? d->offsets[i + 1] : d->links[AIX_MEMBER_TABLE],
		};

		plan_fill(plan, '\0', d->offsets[i] - plan->size);
		plan_member(plan, m, header, format_header(d, m, around, header), true);
		if (m->content.data.size % 2)
			plan_pad(plan, m, content_pad(&m->content, '\0'));
	}
}

static void plan_member_table(const struct aix_layout *d, struct plan *plan)
{
	const struct write_request *request = d->request;

	plan_number(d, request->count, plan);
	for (size_t i = 0; i < request->count; i++)
		plan_number(d, d->offsets[i], plan);
	for (size_t i = 0; i < request->count; i++)
		plan_bytes(plan, request->members[i]->name, strlen(request->members[i]->name) + 1);
}

static void plan_index(const struct aix_layout *d, enum aix_link index, struct plan *plan)
{
	const struct write_request *request = d->request;

	plan_words(plan, d->symbol_counts[index], d->rules->word, true, 1);
	for (size_t i = 0; i < request->count; i++)
		plan_words(plan, d->offsets[i], d->rules->word, true,
		           symbols_in(d->rules, request->members[i], index).count);
	for (size_t i = 0; i < request->count; i++) {
		struct symbols s = symbols_in(d->rules, request->members[i], index);

		plan_borrow(plan, s.names, s.size);
	}
}

static bool keeps_index_dates(const struct aix_layout *d)
{
	uint64_t fingerprint = 0;

	if (!d->request->dates_as_found)
		return false;
	for (size_t i = 0; i < d->request->count; i++)
		fingerprint += aix_fingerprint(d->request->members[i], d->offsets[i]);
	return fingerprint == d->style->fingerprint;
}

static void plan_table(const struct aix_layout *d, enum aix_link link, uint64_t previous,
                       struct plan *plan)
{
	struct member table = d->style->tables[link];
	struct neighbours around = { .previous = previous };
	uint8_t header[MAX_HEADER_SIZE];

	for (enum aix_link later = link + 1; later < AIX_TABLES && !around.next; later++)
		around.next = d->links[later];
	/* AIX itself leaves an index undated, and LLVM does not. */
	if (link != AIX_MEMBER_TABLE &&
	    (!table.name || (table.content.attrs.date && !keeps_index_dates(d))))
		table.content.attrs.date = d->request->deterministic ? 0 : d->request->now;
	table.name = "";
	table.content.data.size = d->sizes[link];
	plan_bytes(plan, header, format_header(d, &table, around, header));
	if (link == AIX_MEMBER_TABLE)
		plan_member_table(d, plan);
	else
		plan_index(d, link, plan);
	if (around.next || link == AIX_MEMBER_TABLE || d->style->pads_last_table)
		plan_fill(plan, '\0', d->sizes[link] % 2);
}

int aix_plan(const struct library *lib, const struct write_request *request, struct plan *plan,
             struct arfs_error *err)
{
	AUTO_FREE uint64_t *offsets = xcalloc(request->count, sizeof *offsets);
	struct aix_layout d = { aix_rules_of(lib), lib->state, request, .offsets = offsets };
	int rc = place(&d, err);

	if (rc < 0)
		return rc;
	plan_bytes(plan, lib->dialect->ops->magic, MAGIC_SIZE);
	for (enum aix_link link = 0; link < AIX_LINKS; link++) {
		if (link == AIX_FREE_LIST && d.style->has_zero_text)
			plan_bytes(plan, d.style->zero_text, d.rules->width);
		else if (aix_has_link(d.rules, link))
			plan_number(&d, d.links[link], plan);
	}
	plan_members(&d, plan);
	uint64_t previous = d.links[AIX_LAST];

	for (enum aix_link link = 0; link < AIX_TABLES; link++) {
		if (d.links[link]) {
			plan_table(&d, link, previous, plan);
			previous = d.links[link];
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
