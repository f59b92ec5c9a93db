#include "core/format/unix/strtab.h"

#include "core/base/hash.h"
#include "core/format/unix/names.h"

#include <assert.h>
#include <limits.h>

enum {
	MAX_DIGITS = 20
};

static size_t terminator_size(const struct layout *layout)
{
	return max_u64(strlen(layout->terminator), 1);
}

bool strtab_holds_size(const struct layout *layout, size_t i)
{
	return layout->rules->sizes_in_table &&
	       layout->request->members[i]->content.data.size > MAX_SIZE_FIELD;
}

uint64_t strtab_size_offset(const struct layout *layout, size_t i)
{
	uint64_t offset = layout->name_at[i];

	assert(strtab_holds_size(layout, i));
	if (layout->forms[i] == FORM_TABLE)
		offset += strlen(layout->request->members[i]->name) + terminator_size(layout);
	return offset;
}

static size_t format_size_entry(const struct member *m, char digits[MAX_DIGITS])
{
	return field_format(digits, MAX_DIGITS, DECIMAL, m->content.data.size);
}

static bool slot_has_name(const void *slot, const void *name)
{
	return strcmp((*(struct member *const *)slot)->name, name) == 0;
}

/* The member whose entry in the table member `i` uses: an earlier one, or itself.  New members
 * share a very long name in any style, so that a copy of an archive that does is not far larger. */
static size_t entry_owner(const struct layout *layout, struct table *seen, size_t i)
{
	struct member *const *members = layout->request->members;
	const struct member *m = members[i];
	bool nested = content_extra(&m->content)->nested_origin;

	if (strtab_holds_size(layout, i))
		return i;
	if (layout->style->sharing == SHARE_ALL || (!m->name_style && strlen(m->name) > NAME_MAX)) {
		uint64_t hash = hash_text(m->name, 0);
		struct member *const *first = table_find(seen, hash, slot_has_name, m->name);

		if (first)
			return (size_t)(first - members);
		table_add(seen, hash, (void *)&members[i]);
	} else if ((nested || layout->style->sharing == SHARE_NEIGHBOURS) && i &&
	           layout->forms[i - 1] == FORM_TABLE && slot_has_name(&members[i - 1], m->name)) {
		return i - 1;
	}
	return i;
}

/* Chooses the form of the name of member `i`, and reserves its entries in the table. */
static int spell(struct layout *layout, struct table *seen, size_t i, struct arfs_error *err)
{
	const struct member *m = layout->request->members[i];
	char digits[MAX_DIGITS];

	layout->forms[i] = (uint8_t)name_form_of(layout->style, m);
	/* Where no member needs the table, the pages of name_at are never touched. */
	if (layout->forms[i] == FORM_TABLE || strtab_holds_size(layout, i))
		layout->name_at[i] = (uint32_t)layout->names_size;
	if (layout->forms[i] == FORM_NONE)
		return name_refuse(layout->lib, m->name, err);
	if (layout->forms[i] == FORM_TABLE && !layout->formats[SLOT_COFF_MAP] &&
	    strchr(m->name, '\n'))
		return arfs_fail(err, EINVAL,
		                 "%.200s: a long name can hold a newline only beside a COFF index: "
		                 "rename the member",
		                 m->name);
	if (layout->forms[i] == FORM_TABLE) {
		size_t owner = entry_owner(layout, seen, i);

		layout->name_at[i] = layout->name_at[owner];
		if (owner == i)
			layout->names_size += strlen(m->name) + terminator_size(layout);
	}
	if (strtab_holds_size(layout, i))
		layout->names_size += format_size_entry(m, digits) + terminator_size(layout);
	if (layout->names_size > INT32_MAX - ALIGNMENT * 2)
		return arfs_fail(err, EFBIG,
		                 "%.200s: the long-name table passes its limit of 2 GiB", m->name);
	return 0;
}

/* A table that no member used stays as it is, and its bytes were never split. */
static bool keeps_unused_table(const struct layout *layout)
{
	const struct style *style = layout->style;

	return !layout->names_size && has_table(style, SLOT_NAMES) &&
	       !saw_form(style, FORM_TABLE) && !style->has_sizes_in_table;
}

/* Readers know an index by its name and position, so a member must not be mistaken for one. */
static int check_first_name(const struct layout *layout, struct arfs_error *err)
{
	const char *first = layout->request->members[0]->name;

	if (layout->forms[0] == FORM_BARE &&
	    !name_reads_back(layout->style, FORM_BARE, first, strlen(first)))
		return name_refuse_as_index(first, err);
	if (!name_is_ranlib_index(first))
		return 0;
	for (enum slot slot = 0; slot < SLOT_COUNT; slot++)
		if (layout->formats[slot])
			return 0;
	return name_refuse_as_index(first, err);
}

int strtab_build(struct layout *layout, struct arfs_error *err)
{
	const struct write_request *request = layout->request;
	struct table seen = { 0 };
	int rc = 0;

	layout->forms = xreallocarray(layout->forms, request->count, sizeof *layout->forms);
	layout->name_at = xreallocarray(layout->name_at, request->count, sizeof *layout->name_at);
	layout->names_size = 0;
	for (size_t i = 0; i < request->count && rc == 0; i++)
		rc = spell(layout, &seen, i, err);
	table_free(&seen);
	layout->formats[SLOT_NAMES] = NULL;
	if (layout->names_size || keeps_unused_table(layout))
		layout->formats[SLOT_NAMES] = &names_table;
	if (rc < 0 || !request->count)
		return rc;
	return check_first_name(layout, err);
}

static void measure_names(const struct layout *layout, struct member *table)
{
	static struct content_extra blank = { .attrs_text = "                                " };
	const struct style *style = layout->style;

	if (!table->name) {
		*table = (struct member){ .name = style->spaced_offsets ? OLD_NAMES_NAME : "//",
			                  .name_style = FORM_RAW };
		table->content.either.extra = &blank;
		table->content.flags = CONTENT_HAS_EXTRA;
		if (style->names_have_attrs) {
			table->content.attrs.date = unix_index_date(layout->lib, layout->request);
			table->content.either = style->tables[SLOT_INDEX].content.either;
			table->content.flags =
			        style->tables[SLOT_INDEX].content.flags & CONTENT_HAS_EXTRA;
		}
	}
	if (!keeps_unused_table(layout))
		table->content.data.size = round_up(layout->names_size, style->names_multiple);
}

static void plan_entry(const struct layout *layout, const char *text, size_t length,
                       struct plan *plan)
{
	plan_bytes(plan, text, length);
	plan_bytes(plan, layout->terminator, terminator_size(layout));
}

static void write_names(const struct layout *layout, struct plan *plan)
{
	const struct style *style = layout->style;
	uint64_t start = plan->size;
	char digits[MAX_DIGITS];

	if (keeps_unused_table(layout)) {
		plan_borrow(plan, style->table_bytes[SLOT_NAMES],
		            style->tables[SLOT_NAMES].content.data.size);
		return;
	}
	for (size_t i = 0; i < layout->request->count; i++) {
		const struct member *m = layout->request->members[i];

		if (layout->forms[i] == FORM_TABLE && layout->name_at[i] == plan->size - start)
			plan_entry(layout, m->name, strlen(m->name), plan);
		if (strtab_holds_size(layout, i))
			plan_entry(layout, digits, format_size_entry(m, digits), plan);
	}
	plan_fill(plan, '\n',
	          round_up(layout->names_size, style->names_multiple) - layout->names_size);
}

const struct table_format names_table = { .measure = measure_names, .write = write_names };
