/* write.c: first every size and offset is settled in a draft, then the plan is made. */
#include "core/format/unix/family.h"

#include <inttypes.h>
#include <stdlib.h>

/* The sizes of one member or table at its place. */
struct frame {
	enum name_form form;
	size_t inline_size;
	uint64_t filler;
	uint64_t size; /* for the size field */
	uint64_t span; /* from its header to the next */
};

struct layout layout_begin(const struct library *lib, const struct write_request *request)
{
	const struct style *h = lib->state;

	return (struct layout){
		.lib = lib, .style = h, .rules = rules_of(lib), .request = request, .wide = h->wide
	};
}

void layout_free(struct layout *d)
{
	free(d->filtered);
	buf_free(&d->filtered_names);
	entries_free(&d->sorted);
	entries_free(&d->others);
	free(d->forms);
	free(d->name_at);
	free(d->dates);
	free(d->offsets);
}

uint64_t common_index_date(const struct library *lib, const struct write_request *request)
{
	const struct style *h = lib->state;
	const struct member *old = common_first_index(h);
	bool was_undated = old->name && !old->content.attrs.date;

	if (request->deterministic || (request->dates_as_found && was_undated))
		return 0;
	return request->now + index_lead(h);
}

bool common_may_keep_dates(const struct library *lib, const struct write_request *request)
{
	const struct style *h = lib->state;
	/* Classic linkers trust such a file, and with a new mtime it needs a new date for that. */
	bool was_current =
	        index_lead(h) && request->found_mtime <= common_first_index(h)->content.attrs.date;

	return request->dates_as_found && !was_current;
}

static struct frame frame_of(const struct layout *d, const struct member *m, enum name_form form,
                             uint64_t at)
{
	struct frame f = { .form = form };

	if (form == FORM_INLINE)
		f.inline_size = name_inline_size(d->style, m, at);
	f.size = f.inline_size + content_stored(&m->content).size;
	f.span = HEADER_SIZE + round_up(f.size, 2);
	return f;
}

/* Moves the data onto the boundary.  Only a name after the header can take the NULs for that. */
static void align_frame(struct frame *f, const struct member *m, uint64_t at)
{
	size_t name_size = name_apple_size(strlen(m->name));

	f->form = FORM_INLINE;
	f->inline_size = name_size + -(at + HEADER_SIZE + name_size) % ALIGNMENT;
	f->size = f->inline_size + content_stored(&m->content).size;
	f->span = HEADER_SIZE + round_up(f->size, 2);
}

static struct frame member_frame(const struct layout *d, size_t i, uint64_t at)
{
	const struct member *m = d->request->members[i];
	struct frame f = frame_of(d, m, d->forms[i], at);

	if (d->rules->is_misaligned_at &&
	    d->rules->is_misaligned_at(m, at + HEADER_SIZE + f.inline_size))
		align_frame(&f, m, at);
	if (d->lib->dialect->traits & DIALECT_THIN) {
		f.span = HEADER_SIZE;
	} else if (d->rules->member_filler) {
		f.filler = d->rules->member_filler(d, i, at + HEADER_SIZE + f.size);
		f.size += f.filler;
		f.span = HEADER_SIZE + round_up(f.size, 2);
	}
	return f;
}

static struct frame table_frame(const struct layout *d, enum slot slot, uint64_t at)
{
	const struct member *table = &d->tables[slot];

	return frame_of(d, table, table->name_style & STYLE_FORM, at);
}

static void place_members(struct layout *d, uint64_t at)
{
	for (size_t i = 0; i < d->request->count; i++) {
		d->offsets[i] = at;
		at += member_frame(d, i, at).span;
	}
}

static bool is_reused(const struct layout *d, enum slot slot)
{
	return d->reuses_index && slot != SLOT_NAMES;
}

/* Returns where the members start. */
static uint64_t place_tables(struct layout *d)
{
	bool keeps_dates = d->reuses_index && common_may_keep_dates(d->lib, d->request);
	enum slot last = SLOT_COUNT;
	uint64_t at = MAGIC_SIZE;

	for (enum slot slot = 0; slot < SLOT_COUNT; slot++) {
		struct member *table = &d->tables[slot];

		if (!d->formats[slot])
			continue;
		*table = d->style->tables[slot];
		if (!is_reused(d, slot))
			d->formats[slot]->measure(d, table);
		if (slot != SLOT_NAMES && !keeps_dates)
			table->content.attrs.date = common_index_date(d->lib, d->request);
		if (slot == SLOT_INDEX && d->lib->dialect->traits & DIALECT_PADS_INDEX)
			table->content.data.size += d->request->index_padding;
		at += table_frame(d, slot, at).span;
		last = slot;
	}
	if (last == SLOT_COUNT || !d->rules->table_filler || is_reused(d, last))
		return at;
	uint64_t filler = d->rules->table_filler(d, at);

	d->tables[last].content.data.size += filler;
	return at + filler;
}

static bool old_index_may_hold(const struct layout *d)
{
	const struct style *h = d->style;

	for (enum slot slot = 0; slot < SLOT_COUNT; slot++)
		if (slot != SLOT_NAMES && has_table(h, slot) != (d->formats[slot] != NULL))
			return false;
	return h->index_reusable && h->symbol_bytes == d->symbol_bytes && d->wide == h->wide &&
	       !d->request->index_padding;
}

static bool needs_wide_index(const struct layout *d)
{
	if (d->wide || !d->formats[SLOT_INDEX])
		return false;
	for (size_t i = d->request->count; i > 0 && d->offsets[i - 1] > UINT32_MAX; i--)
		if (layout_symbols(d, i - 1).count || d->formats[SLOT_COFF_MAP])
			return true;
	return false;
}

static int arrange_at_this_width(struct layout *d, struct arfs_error *err)
{
	layout_choose_index(d);
	int rc = layout_spell_names(d, err);

	if (rc < 0)
		return rc;
	d->reuses_index = old_index_may_hold(d);
	if (d->reuses_index) {
		place_members(d, place_tables(d));
		if (layout_fingerprint(d) == d->style->fingerprint)
			return 0;
		d->reuses_index = false;
	}
	/* That table's size depends on the distances between the members. */
	if (d->formats[SLOT_LLVM])
		place_members(d, 0);
	place_members(d, place_tables(d));
	return 0;
}

int layout_arrange(struct layout *d, struct arfs_error *err)
{
	d->offsets = xcalloc(d->request->count, sizeof *d->offsets);
	int rc = arrange_at_this_width(d, err);

	if (rc < 0 || !needs_wide_index(d))
		return rc;
	d->wide = true;
	return arrange_at_this_width(d, err);
}

/* All but an offset in the table of names, and the size. */
static size_t format_header(uint8_t *out, const struct member *m, struct attrs attrs,
                            const struct frame *f)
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
	attrs_format(out + ATTRS_AT, COMMON_ATTRS, attrs, m->content.extra);
	memcpy(out + END_MARK_AT, END_MARK, HEADER_SIZE - END_MARK_AT);
	return HEADER_SIZE + f->inline_size;
}

static bool format_name_offset(const struct layout *d, size_t i, uint8_t *field)
{
	const struct member *m = d->request->members[i];
	bool thin = d->lib->dialect->traits & DIALECT_THIN;
	uint64_t origin = thin && m->content.extra ? m->content.extra->nested_origin : 0;
	size_t used = 1 + field_format(field + 1, NAME_WIDTH - 1, DECIMAL, d->name_at[i]);
	bool stray = m->name_style & STYLE_STRAY_SLASH;

	if (origin) {
		field[used++] = ':';
		if (!field_format(field + used, NAME_WIDTH - used, DECIMAL, origin))
			return false;
	} else if (thin && !m->name_style && !d->style->no_stray_slashes) {
		stray = name_gets_stray_slash(m->name);
	}
	if (stray && field[NAME_WIDTH - 1] == ' ')
		field[NAME_WIDTH - 1] = '/';
	return true;
}

static bool format_size(const struct layout *d, size_t i, uint64_t size, uint8_t *field)
{
	int64_t entry = layout_size_entry(d, i);

	if (entry < 0 && !content_is_packed(&d->request->members[i]->content))
		return field_format(field, SIZE_DIGITS, DECIMAL, size);
	*field = entry < 0 ? '-' : '/';
	return field_format(field + 1, SIZE_DIGITS - 1, DECIMAL,
	                    entry < 0 ? size : (uint64_t)entry);
}

static int plan_one_member(const struct layout *d, size_t i, struct plan *plan,
                           struct arfs_error *err)
{
	uint8_t header[HEADER_SIZE + MAX_NAME_LENGTH + MAX_NAME_NULS + ALIGNMENT];
	const struct member *m = d->request->members[i];
	bool thin = d->lib->dialect->traits & DIALECT_THIN;
	struct frame f = member_frame(d, i, plan->size);
	struct attrs attrs = m->content.attrs;

	if (d->dates && d->dates[i])
		attrs.date = d->dates[i];
	size_t header_size = format_header(header, m, attrs, &f);

	if (f.form == FORM_TABLE && !format_name_offset(d, i, header))
		return arfs_fail(err, EFBIG, "%s: a nested member lies too far into its archive",
		                 m->name);
	if (!format_size(d, i, f.size, header + SIZE_AT))
		return arfs_fail(err, EFBIG, "%s: %" PRIu64 " bytes do not fit the size field",
		                 m->name, f.size);
	plan_member(plan, m, header, header_size, !thin);
	if (f.filler)
		plan_fill(plan, '\n', f.filler);
	/* A file that lacked its last pad byte gets one as soon as its size changes. */
	if (plan->size % 2 && (i + 1 < d->request->count || plan->size != d->style->unpadded_size))
		plan_pad(plan, m, content_pad(&m->content, d->style->pad));
	return 0;
}

static int plan_table(const struct layout *d, enum slot slot, struct plan *plan,
                      struct arfs_error *err)
{
	uint8_t header[HEADER_SIZE + NAME_WIDTH * 2 + MAX_NAME_NULS + ALIGNMENT];
	const struct member *table = &d->tables[slot];
	struct frame f = table_frame(d, slot, plan->size);
	size_t header_size = format_header(header, table, table->content.attrs, &f);
	uint64_t end = plan->size + HEADER_SIZE + f.size;

	if (f.size > INT32_MAX)
		return arfs_fail(err, EFBIG, "the index passes its limit of 2 GiB");
	field_format(header + SIZE_AT, SIZE_DIGITS, DECIMAL, f.size);
	plan_bytes(plan, header, header_size);
	if (is_reused(d, slot))
		plan_borrow(plan, d->style->table_bytes[slot], table->content.data.size);
	else
		d->formats[slot]->write(d, plan);
	plan_fill(plan, '\0', end - plan->size);
	plan_fill(plan, content_pad(&table->content, d->style->pad), end % 2);
	return 0;
}

int common_plan(const struct library *lib, const struct write_request *request, struct plan *plan,
                struct arfs_error *err)
{
	AUTO_LAYOUT struct layout d = layout_begin(lib, request);
	int rc = layout_arrange(&d, err);

	if (rc < 0)
		return rc;
	if (d.rules->choose_dates)
		d.rules->choose_dates(&d);
	plan_bytes(plan, lib->dialect->ops->magic, MAGIC_SIZE);
	for (enum slot slot = 0; slot < SLOT_COUNT && rc == 0; slot++)
		if (d.formats[slot])
			rc = plan_table(&d, slot, plan, err);
	for (size_t i = 0; i < request->count && rc == 0; i++)
		rc = plan_one_member(&d, i, plan, err);
	plan_bytes(plan, d.style->trailer, d.style->trailer_size);
	return rc == 0 && d.rules->approve ? d.rules->approve(&d, plan, err) : rc;
}
