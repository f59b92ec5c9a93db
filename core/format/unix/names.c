/* names.c: how each name is spelled, and the table of names. */
#include "core/base/hash.h"
#include "core/format/unix/family.h"

#include <stdlib.h>

enum {
	MAX_DIGITS = 20
};

/* "________64ELEL_" on Alpha and "__________EBEB_" on MIPS, with an X added when stale. */
bool name_is_hash_index(const char *name, size_t length)
{
	if (length < NAME_WIDTH - 1 || strncmp(name, "________", 8) != 0)
		return false;
	return name[10] == 'E' && name[12] == 'E' && name[14] == '_' &&
	       (!name[15] || (name[15] == 'X' && length == NAME_WIDTH));
}

size_t name_apple_size(size_t length)
{
	return round_up(length, ALIGNMENT) + ALIGNMENT / 2;
}

static bool starts_like_inline(const char *name)
{
	return strncmp(name, INLINE_PREFIX, INLINE_PREFIX_SIZE) == 0 &&
	       name[INLINE_PREFIX_SIZE] >= '0' && name[INLINE_PREFIX_SIZE] <= '9';
}

static bool reads_back(const struct style *h, enum name_form form, const char *name, size_t length)
{
	bool may_start_field = name[0] != '/' && !starts_like_inline(name);
	bool ends_in_slash = length && name[length - 1] == '/';

	switch (form) {
	case FORM_SLASH:
		return length && length < NAME_WIDTH && may_start_field &&
		       (name[0] != 'A' || strcmp(name, "ARFILENAMES") != 0);
	case FORM_BARE:
		return length <= NAME_WIDTH && may_start_field && !ends_in_slash &&
		       (!length || name[length - 1] != ' ') && !name_is_hash_index(name, length) &&
		       strcmp(name, LLVM_TABLE_NAME) != 0;
	case FORM_TABLE:
		/* Beside the map of a COFF library the entries end in a NUL. */
		if (memchr(name, '\n', length) && !has_table(h, SLOT_COFF_MAP))
			return false;
		return !ends_in_slash || h->terminator[0] != '\n';
	default:
		return form == FORM_INLINE;
	}
}

/* Other readers stop at the first slash in the field, and some at the first space of a bare name.
 * LLVM takes "#1/" for the start of an inline name even with no digit after it. */
static bool suits_other_readers(const struct style *h, const char *name, size_t length)
{
	if (h->short_form != FORM_SLASH && h->short_form != FORM_BARE)
		return true;
	return length && !memchr(name, '/', length) && strcmp(name, "#1") != 0 &&
	       (h->short_form == FORM_SLASH || h->long_form == FORM_NONE ||
	        !memchr(name, ' ', length));
}

enum name_form name_form_of(const struct style *h, const struct member *m)
{
	enum name_form old = m->name_style & STYLE_FORM;
	size_t length = strlen(m->name);

	if (length > MAX_NAME_LENGTH)
		return FORM_NONE;
	if (reads_back(h, old, m->name, length))
		return old;
	if (reads_back(h, h->short_form, m->name, length) &&
	    suits_other_readers(h, m->name, length))
		return h->short_form;
	if (reads_back(h, h->long_form, m->name, length))
		return h->long_form;
	/* The name of a table is an ordinary one anywhere but in the first place. */
	return old == FORM_BARE ? old : FORM_NONE;
}

size_t name_inline_size(const struct style *h, const struct member *m, uint64_t at)
{
	bool is_old = (m->name_style & STYLE_FORM) == FORM_INLINE;
	bool aligns = h->inline_rule != INLINE_EXACT;
	size_t size = strlen(m->name);

	if (h->inline_rule != INLINE_ALIGNED && is_old) {
		size += m->name_style >> STYLE_NULS_SHIFT;
		aligns &= (m->name_style & STYLE_ALIGNED) != 0;
	} else if (h->inline_rule == INLINE_APPLE) {
		size = name_apple_size(size);
	}
	return size + (aligns ? -(at + HEADER_SIZE + size) % ALIGNMENT : 0);
}

/* GNU ar puts the last part of the path and a slash into the field, and then overwrites all but
 * the last byte with the offset. */
bool name_gets_stray_slash(const char *name)
{
	const char *slash = strrchr(name, '/');

	return strlen(slash ? slash + 1 : name) == NAME_WIDTH - 1;
}

static size_t terminator_size(const struct layout *d)
{
	return max_u64(strlen(d->terminator), 1);
}

static bool size_needs_entry(const struct layout *d, size_t i)
{
	return d->rules->sizes_in_table &&
	       d->request->members[i]->content.data.size > MAX_SIZE_FIELD;
}

int64_t layout_size_entry(const struct layout *d, size_t i)
{
	if (!size_needs_entry(d, i))
		return -1;
	if (d->forms[i] != FORM_TABLE)
		return d->name_at[i];
	return (int64_t)(d->name_at[i] + strlen(d->request->members[i]->name) + terminator_size(d));
}

static size_t format_size_entry(const struct member *m, char digits[MAX_DIGITS])
{
	return field_format(digits, MAX_DIGITS, DECIMAL, m->content.data.size);
}

static bool slot_has_name(const void *slot, const void *name)
{
	return strcmp((*(struct member *const *)slot)->name, name) == 0;
}

/* The member whose entry in the table member `i` uses: an earlier one, or itself. */
static size_t entry_owner(const struct layout *d, struct table *seen, size_t i)
{
	struct member *const *members = d->request->members;
	const struct member *m = members[i];
	bool nested = m->content.extra && m->content.extra->nested_origin;

	if (size_needs_entry(d, i))
		return i;
	if (d->style->sharing == SHARE_ALL) {
		uint64_t hash = hash_text(m->name, 0);
		struct member *const *first = table_find(seen, hash, slot_has_name, m->name);

		if (first)
			return (size_t)(first - members);
		table_add(seen, hash, (void *)&members[i]);
	} else if ((nested || d->style->sharing == SHARE_NEIGHBOURS) && i &&
	           d->forms[i - 1] == FORM_TABLE && slot_has_name(&members[i - 1], m->name)) {
		return i - 1;
	}
	return i;
}

static int refuse_name(const struct library *lib, const char *name, struct arfs_error *err)
{
	const struct style *h = lib->state;
	size_t limit = h->long_form == FORM_NONE ? NAME_WIDTH : MAX_NAME_LENGTH;

	if (strlen(name) > limit)
		return arfs_fail(err, ENAMETOOLONG,
		                 "%.200s: a name in the %s format has at most %zu bytes", name,
		                 lib->dialect->name, limit);
	return arfs_fail(err, EINVAL, "%.200s: the %s format cannot store this name", name,
	                 lib->dialect->name);
}

static int refuse_index_name(const char *name, struct arfs_error *err)
{
	return arfs_fail(err, EINVAL, "%s: a member of this name would be taken for the index",
	                 name);
}

static int spell(struct layout *d, struct table *seen, size_t i, struct arfs_error *err)
{
	const struct member *m = d->request->members[i];
	char digits[MAX_DIGITS];

	d->forms[i] = (uint8_t)name_form_of(d->style, m);
	d->name_at[i] = (uint32_t)d->names_size;
	if (d->forms[i] == FORM_NONE)
		return refuse_name(d->lib, m->name, err);
	if (d->forms[i] == FORM_TABLE && !d->formats[SLOT_COFF_MAP] && strchr(m->name, '\n'))
		return arfs_fail(err, EINVAL,
		                 "%.200s: a long name can hold a newline only beside a COFF index: "
		                 "rename the member",
		                 m->name);
	if (d->forms[i] == FORM_TABLE) {
		size_t owner = entry_owner(d, seen, i);

		d->name_at[i] = d->name_at[owner];
		d->names_size += owner == i ? strlen(m->name) + terminator_size(d) : 0;
	}
	if (size_needs_entry(d, i))
		d->names_size += format_size_entry(m, digits) + terminator_size(d);
	if (d->names_size > INT32_MAX - ALIGNMENT * 2)
		return arfs_fail(err, EFBIG, "%.200s: the table of names passes its limit of 2 GiB",
		                 m->name);
	return 0;
}

/* A table that no member used stays as it is, and its bytes were never split. */
static bool keeps_unused_table(const struct layout *d)
{
	const struct style *h = d->style;

	return !d->names_size && has_table(h, SLOT_NAMES) && !saw_form(h, FORM_TABLE) &&
	       !h->has_sizes_in_table;
}

int layout_spell_names(struct layout *d, struct arfs_error *err)
{
	const struct write_request *request = d->request;
	struct table seen = { 0 };
	int rc = 0;

	d->forms = xreallocarray(d->forms, request->count, sizeof *d->forms);
	d->name_at = xreallocarray(d->name_at, request->count, sizeof *d->name_at);
	d->names_size = 0;
	for (size_t i = 0; i < request->count && rc == 0; i++)
		rc = spell(d, &seen, i, err);
	table_free(&seen);
	d->formats[SLOT_NAMES] = d->names_size || keeps_unused_table(d) ? &names_table : NULL;
	if (rc < 0 || !request->count)
		return rc;
	const char *first = request->members[0]->name;

	if (d->forms[0] == FORM_BARE && !reads_back(d->style, FORM_BARE, first, strlen(first)))
		return refuse_index_name(first, err);
	if (!ranlib_is_name(first))
		return 0;
	for (enum slot slot = 0; slot < SLOT_COUNT; slot++)
		if (d->formats[slot])
			return 0;
	return refuse_index_name(first, err);
}

static void measure_names(const struct layout *d, struct member *table)
{
	static struct content_extra blank = { .attrs_text = "                                " };
	const struct style *h = d->style;

	if (!table->name) {
		*table = (struct member){ .name = "//", .name_style = FORM_RAW };
		table->content.attrs.date =
		        h->stamps_names ? common_index_date(d->lib, d->request) : 0;
		table->content.extra =
		        h->stamps_names ? h->tables[SLOT_INDEX].content.extra : &blank;
	}
	if (!keeps_unused_table(d))
		table->content.data.size = round_up(d->names_size, h->names_multiple);
}

static void plan_entry(const struct layout *d, const char *text, size_t length, struct plan *plan)
{
	plan_bytes(plan, text, length);
	plan_bytes(plan, d->terminator, terminator_size(d));
}

static void write_names(const struct layout *d, struct plan *plan)
{
	const struct style *h = d->style;
	uint64_t start = plan->size;
	char digits[MAX_DIGITS];

	if (keeps_unused_table(d)) {
		plan_borrow(plan, h->table_bytes[SLOT_NAMES],
		            h->tables[SLOT_NAMES].content.data.size);
		return;
	}
	for (size_t i = 0; i < d->request->count; i++) {
		const struct member *m = d->request->members[i];

		if (d->forms[i] == FORM_TABLE && d->name_at[i] == plan->size - start)
			plan_entry(d, m->name, strlen(m->name), plan);
		if (size_needs_entry(d, i))
			plan_entry(d, digits, format_size_entry(m, digits), plan);
	}
	plan_fill(plan, '\n', round_up(d->names_size, h->names_multiple) - d->names_size);
}

const struct table_format names_table = { .measure = measure_names, .write = write_names };

int common_check_name(const struct library *lib, const char *name, struct arfs_error *err)
{
	const struct member fresh = { .name = name };
	char last = name[strlen(name) - 1];

	if (ranlib_is_name(name) || strcmp(name, LLVM_TABLE_NAME) == 0)
		return refuse_index_name(name, err);
	if (strchr(name, '\n') || last == ' ' || last == '/' ||
	    strncmp(name, INLINE_PREFIX, INLINE_PREFIX_SIZE) == 0 ||
	    name_form_of(lib->state, &fresh) == FORM_NONE)
		return refuse_name(lib, name, err);
	return 0;
}

void common_list_long_names(const struct library *lib, const struct write_request *request,
                            name_visitor *visit, void *context)
{
	for (size_t i = 0; i < request->count; i++) {
		enum name_form form = name_form_of(lib->state, request->members[i]);

		if (form == FORM_TABLE || form == FORM_INLINE)
			visit(context, request->members[i]->name);
	}
}
