/* write.c: turns an arranged layout into a plan: the magic, the tables, and then the members. */
#include "core/format/unix/arrange.h"
#include "core/format/unix/family.h"
#include "core/format/unix/strtab.h"

#include <assert.h>
#include <inttypes.h>

/* Formats all but the attributes, the size and an offset in the long-name table.  Returns the
 * number of bytes, which includes an inline name. */
static size_t format_header(uint8_t *out, const struct member *m, const struct frame *f)
{
	size_t length = f->form == FORM_TABLE ? 0 : strlen(m->name);

	memset(out, ' ', NAME_WIDTH);
	if (f->form == FORM_INLINE) {
		memcpy(out, INLINE_PREFIX, INLINE_PREFIX_SIZE);
		field_format(out + INLINE_PREFIX_SIZE, NAME_WIDTH - INLINE_PREFIX_SIZE, DECIMAL,
		             f->inline_size);
		strncpy((char *)out + HEADER_SIZE, m->name, f->inline_size);
	} else {
		memcpy(out, m->name, length);
		if (f->form == FORM_SLASH || f->form == FORM_TABLE)
			out[length] = '/';
	}
	memcpy(out + END_MARK_AT, END_MARK, HEADER_SIZE - END_MARK_AT);
	return HEADER_SIZE + f->inline_size;
}

/* Completes "/n", or "/n:origin" for a nested thin member.  Returns whether that fits. */
static bool format_name_offset(const struct layout *layout, size_t i, uint8_t *field)
{
	const struct member *m = layout->request->members[i];
	bool thin = layout->lib->dialect->traits & DIALECT_THIN;
	uint64_t origin = thin ? content_extra(&m->content)->nested_origin : 0;
	size_t used = 1 + field_format(field + 1, NAME_WIDTH - 1, DECIMAL, layout->name_at[i]);
	bool stray = m->name_style & STYLE_STRAY_SLASH;

	if (origin) {
		field[used++] = ':';
		if (!field_format(field + used, NAME_WIDTH - used, DECIMAL, origin))
			return false;
	} else if (thin && !m->name_style && !layout->style->no_stray_slashes) {
		stray = name_gets_stray_slash(m->name);
	}
	if (stray && field[NAME_WIDTH - 1] == ' ')
		field[NAME_WIDTH - 1] = '/';
	else if (layout->style->spaced_offsets && !origin)
		field[0] = ' ';
	return true;
}

/* Returns whether the size fits.  "/n" refers to the long-name table, and "-n" marks compression.
 */
static bool format_size(const struct layout *layout, size_t i, uint64_t size, uint8_t *field)
{
	if (strtab_holds_size(layout, i)) {
		*field = '/';
		return field_format(field + 1, SIZE_DIGITS - 1, DECIMAL,
		                    strtab_size_offset(layout, i));
	}
	if (content_is_compressed(&layout->request->members[i]->content)) {
		*field = '-';
		return field_format(field + 1, SIZE_DIGITS - 1, DECIMAL, size);
	}
	return field_format(field, SIZE_DIGITS, DECIMAL, size);
}

/* The header of the member before, whose attributes most members repeat. */
struct last_header {
	uint8_t bytes[HEADER_SIZE + MAX_NAME_LENGTH + MAX_NAME_NULS + ALIGNMENT];
	struct attrs attrs;
	const char *attrs_text;
};

static int plan_one_member(const struct layout *layout, size_t i, struct last_header *last,
                           struct plan *plan, struct arfs_error *err)
{
	uint8_t *header = last->bytes;
	const struct member *m = layout->request->members[i];
	bool thin = layout->lib->dialect->traits & DIALECT_THIN;
	struct frame f = layout_member_frame(layout, i, plan->size);
	const struct content_extra *extra = content_extra(&m->content);
	struct attrs attrs = m->content.attrs;

	assert(plan->size == layout->offsets[i]); /* U4 */
	if (layout->dates && layout->dates[i])
		attrs.date = layout->dates[i];
	if (!i || memcmp(&attrs, &last->attrs, sizeof attrs) != 0 ||
	    extra->attrs_text != last->attrs_text) {
		attrs_format(header + ATTRS_AT, UNIX_ATTRS, attrs, extra);
		last->attrs = attrs;
		last->attrs_text = extra->attrs_text;
	}
	size_t header_size = format_header(header, m, &f);

	if (f.form == FORM_TABLE && !format_name_offset(layout, i, header))
		return arfs_fail(err, EFBIG, "%s: a nested member lies too far into its archive",
		                 m->name);
	if (!format_size(layout, i, f.size, header + SIZE_AT))
		return arfs_fail(err, EFBIG, "%s: %" PRIu64 " bytes do not fit the size field",
		                 m->name, f.size);
	plan_member(plan, m, header, header_size, !thin);
	if (f.padding)
		plan_fill(plan, '\n', f.padding);
	/* A file that lacked its last pad byte gets one as soon as its size changes. */
	if (plan->size % 2 &&
	    (i + 1 < layout->request->count || plan->size != layout->style->unpadded_size))
		plan_pad(plan, m, content_pad(&m->content, layout->style->pad));
	return 0;
}

static int plan_table(const struct layout *layout, enum slot slot, struct plan *plan,
                      struct arfs_error *err)
{
	uint8_t header[HEADER_SIZE + NAME_WIDTH * 2 + MAX_NAME_NULS + ALIGNMENT];
	const struct member *table = &layout->tables[slot];
	struct frame f = layout_table_frame(layout, slot, plan->size);
	size_t header_size = format_header(header, table, &f);
	uint64_t end = plan->size + HEADER_SIZE + f.size;

	if (f.size > INT32_MAX)
		return arfs_fail(err, EFBIG, "the index passes its limit of 2 GiB");
	attrs_format(header + ATTRS_AT, UNIX_ATTRS, table->content.attrs,
	             content_extra(&table->content));
	field_format(header + SIZE_AT, SIZE_DIGITS, DECIMAL, f.size);
	plan_bytes(plan, header, header_size);
	if (layout_reuses(layout, slot)) /* from memory, for U3 */
		plan_borrow(plan, layout->style->table_bytes[slot], table->content.data.size);
	else
		layout->formats[slot]->write(layout, plan);
	plan_fill(plan, '\0', end - plan->size);
	plan_fill(plan, content_pad(&table->content, layout->style->pad), end % 2);
	return 0;
}

int unix_plan(const struct library *lib, const struct write_request *request, struct plan *plan,
              struct arfs_error *err)
{
	AUTO_LAYOUT struct layout layout = layout_begin(lib, request);
	struct last_header last;
	int rc = layout_arrange(&layout, err);

	if (rc < 0)
		return rc;
	if (layout.rules->choose_dates)
		layout.rules->choose_dates(&layout);
	plan_bytes(plan, lib->dialect->ops->magic, MAGIC_SIZE);
	for (enum slot slot = 0; slot < SLOT_COUNT && rc == 0; slot++)
		if (layout.formats[slot])
			rc = plan_table(&layout, slot, plan, err);
	for (size_t i = 0; i < request->count && rc == 0; i++)
		rc = plan_one_member(&layout, i, &last, plan, err);
	plan_bytes(plan, layout.style->trailer, layout.style->trailer_size);
	if (rc < 0 || !layout.rules->approve)
		return rc;
	return layout.rules->approve(&layout, plan, err);
}
