#include "core/object/reader.h"

/* Symbols may share the tail of one string, so honest names can add up to more than their table. */
enum {
	MAX_GROWTH = 8
};

static void add_name(struct buf *to, const char *prefix, struct name name)
{
	buf_add_text(to, prefix);
	char *text = buf_extend(to, name.length + 1);

	memcpy(text, name.text, name.length);
	text[name.length] = '\0';
}

int scan_add(struct scan *s, const char *prefix, struct name name, bool strong)
{
	struct object_report *report = s->report;
	uint64_t limit = min_u64((uint64_t)s->bytes.end * MAX_GROWTH, UINT32_MAX);

	name.length = name.length ? strnlen(name.text, name.length) : 0;
	if (!name.length)
		return 0;
	if ((uint64_t)report->names.size + strlen(prefix) + name.length >= limit)
		return scan_damaged(s, 0, "symbol names add up to over %d times its size, or 4 GiB",
		                    MAX_GROWTH);
	add_name(&report->names, prefix, name);
	report->count++;
	if (strong && report->want_strength) {
		add_name(&report->strong_names, prefix, name);
		report->strong++;
	}
	return 0;
}

int scan_add_from(struct scan *s, struct cursor strings, uint64_t offset, bool strong)
{
	cursor_take(&strings, offset);
	if (strings.overrun || !cursor_left(&strings))
		return arfs_damaged(s->err, strings.origin,
		                    "a symbol's name lies outside the string table");
	struct name name = name_of(strings);

	if (!cursor_string(&strings))
		return arfs_damaged(s->err, strings.origin + offset, "a symbol's name has no end");
	return scan_add(s, "", name, strong);
}

int scan_part(struct scan *s, uint64_t offset, uint64_t size, const char *what, struct cursor *part)
{
	*part = cursor_slice(&s->bytes, offset, size);
	if (part->overrun)
		return scan_damaged(s, min_u64(offset, s->bytes.end), "%s is cut short", what);
	return 0;
}
