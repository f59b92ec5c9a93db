#include "core/format/unix/names.h"

#include <ctype.h>

static const char *const ranlib_names[2][2] = {
	{ "__.SYMDEF", "__.SYMDEF SORTED" },
	{ "__.SYMDEF_64", "__.SYMDEF_64 SORTED" },
};

const char *name_of_ranlib_index(bool is_64bit, bool sorted)
{
	return ranlib_names[is_64bit][sorted];
}

bool name_is_ranlib_index(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(ranlib_names); i++)
		if (strcmp(name, ranlib_names[i][0]) == 0 || strcmp(name, ranlib_names[i][1]) == 0)
			return true;
	return false;
}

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
	return name[0] == INLINE_PREFIX[0] &&
	       strncmp(name, INLINE_PREFIX, INLINE_PREFIX_SIZE) == 0 &&
	       name[INLINE_PREFIX_SIZE] >= '0' && name[INLINE_PREFIX_SIZE] <= '9';
}

bool name_reads_back(const struct style *style, enum name_form form, const char *name,
                     size_t length)
{
	bool may_start_field = name[0] != '/' && !starts_like_inline(name);
	bool ends_in_slash = length && name[length - 1] == '/';

	switch (form) {
	case FORM_SLASH:
		return length && length < NAME_WIDTH && may_start_field &&
		       (name[0] != 'A' || strcmp(name, "ARFILENAMES") != 0);
	case FORM_BARE:
		if (style->long_form == FORM_TABLE && name[0] == ' ' && isdigit((uint8_t)name[1]))
			return false;
		return length <= NAME_WIDTH && may_start_field && !ends_in_slash &&
		       (!length || name[length - 1] != ' ') && !name_is_hash_index(name, length) &&
		       strcmp(name, LLVM_TABLE_NAME) != 0;
	case FORM_TABLE:
		/* Beside the map of a COFF library the entries end in a NUL. */
		if (memchr(name, '\n', length) && !has_table(style, SLOT_COFF_MAP))
			return false;
		return !ends_in_slash || style->terminator[0] != '\n';
	default:
		return form == FORM_INLINE;
	}
}

/* Other readers stop at the first slash in the field, and some at the first space of a bare name or
 * after its 15th byte.
 * LLVM takes "#1/" for the start of an inline name even with no digit after it. */
static bool suits_other_readers(const struct style *style, const char *name, size_t length)
{
	if (style->short_form != FORM_SLASH && style->short_form != FORM_BARE)
		return true;
	if (style->spaced_offsets && length == NAME_WIDTH)
		return false;
	return length && !memchr(name, '/', length) && strcmp(name, "#1") != 0 &&
	       (style->short_form == FORM_SLASH || style->long_form == FORM_NONE ||
	        !memchr(name, ' ', length));
}

enum name_form name_form_of(const struct style *style, const struct member *m)
{
	enum name_form old = m->name_style & STYLE_FORM;
	size_t length = strlen(m->name);

	if (length > MAX_NAME_LENGTH)
		return FORM_NONE;
	if (name_reads_back(style, old, m->name, length))
		return old;
	if (name_reads_back(style, style->short_form, m->name, length) &&
	    suits_other_readers(style, m->name, length))
		return style->short_form;
	if (name_reads_back(style, style->long_form, m->name, length))
		return style->long_form;
	/* A name such as LLVM_TABLE_NAME stands for a table only in the first header, and
	 * strtab_build() checks that one. */
	if (old == FORM_BARE)
		return old;
	return FORM_NONE;
}

size_t name_inline_size(const struct style *style, const struct member *m, uint64_t at)
{
	bool is_old = (m->name_style & STYLE_FORM) == FORM_INLINE;
	bool aligns = style->inline_rule != INLINE_EXACT;
	size_t size = strlen(m->name);

	if (style->inline_rule != INLINE_ALIGNED && is_old) {
		size += m->name_style >> STYLE_NULS_SHIFT;
		aligns &= (m->name_style & STYLE_ALIGNED) != 0;
	} else if (style->inline_rule == INLINE_APPLE) {
		size = name_apple_size(size);
	}
	if (aligns)
		size += -(at + HEADER_SIZE + size) % ALIGNMENT;
	return size;
}

/* GNU ar puts the last component of the path and a slash into the field, and then overwrites all
 * but the last byte with the offset. */
bool name_gets_stray_slash(const char *name)
{
	const char *slash = strrchr(name, '/');

	return strlen(slash ? slash + 1 : name) == NAME_WIDTH - 1;
}

int name_refuse(const struct library *lib, const char *name, struct arfs_error *err)
{
	const struct style *style = lib->state;
	size_t limit = style->long_form == FORM_NONE ? NAME_WIDTH : MAX_NAME_LENGTH;

	if (strlen(name) > limit)
		return arfs_fail(err, ENAMETOOLONG,
		                 "%.200s: a name in the %s format has at most %zu bytes", name,
		                 lib->dialect->name, limit);
	return arfs_fail(err, EINVAL, "%.200s: the %s format cannot store this name", name,
	                 lib->dialect->name);
}

int name_refuse_as_index(const char *name, struct arfs_error *err)
{
	return arfs_fail(err, EINVAL, "%s: a member of this name would be taken for the index",
	                 name);
}

int unix_check_name(const struct library *lib, const char *name, struct arfs_error *err)
{
	const struct member fresh = { .name = name };
	char last = name[strlen(name) - 1];

	if (name_is_ranlib_index(name) || strcmp(name, LLVM_TABLE_NAME) == 0)
		return name_refuse_as_index(name, err);
	if (strchr(name, '\n') || last == ' ' || last == '/' ||
	    strncmp(name, INLINE_PREFIX, INLINE_PREFIX_SIZE) == 0 ||
	    name_form_of(lib->state, &fresh) == FORM_NONE)
		return name_refuse(lib, name, err);
	return 0;
}

void unix_list_long_names(const struct library *lib, const struct write_request *request,
                          name_visitor *visit, void *context)
{
	for (size_t i = 0; i < request->count; i++) {
		enum name_form form = name_form_of(lib->state, request->members[i]);

		if (form == FORM_TABLE || form == FORM_INLINE)
			visit(context, request->members[i]->name);
	}
}
