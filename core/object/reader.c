#include "core/object/reader.h"

/* Symbols may share the tail of one string, so honest names can add up to more than their table. */
enum {
	MAX_GROWTH = 8
};

static void add_name(struct buf *to, struct name name)
{
	char *text = buf_extend(to, name.length + 1);

	memcpy(text, name.text, name.length);
	text[name.length] = '\0';
}

void scan_set_layout(struct scan *s, unsigned bits, bool big_endian)
{
	s->report->target.bits = (uint8_t)bits;
	s->report->target.big_endian = big_endian;
	if (bits == 64)
		s->report->traits.flags |= OBJECT_64BIT;
	if (big_endian)
		s->report->traits.flags |= OBJECT_BIG_ENDIAN;
}

/* GCC puts this common symbol into an object whose real symbols are in its LTO sections alone. */
static bool marks_slim_lto(struct name name, struct symbol_class class)
{
	return class.binding == SYMBOL_COMMON && (name_equals(name, NAME("__gnu_lto_slim")) ||
	                                          name_equals(name, NAME("___gnu_lto_slim")));
}

static void add_definition(struct object_report *report, struct name name,
                           struct symbol_class class)
{
	add_name(&report->names, name);
	report->count++;
	if (class.optional) {
		add_name(&report->optional_names, name);
		buf_add_le(&report->optional_sorts, class.optional, 1);
		report->optional++;
	} else if (class.binding == SYMBOL_STRONG && report->want_strength) {
		add_name(&report->strong_names, name);
		report->strong++;
	}
}

/* The name holds no NUL. */
static int add_symbol(struct scan *s, struct name name, struct symbol_class class)
{
	struct object_report *report = s->report;
	uint64_t limit = min_u64((uint64_t)s->bytes.end * MAX_GROWTH, UINT32_MAX);

	if (!name.length)
		return 0;
	if (max_u64(report->names.size, report->symbols.size) + name.length >= limit)
		return scan_damaged(s, 0, "symbol names add up to over %d times its size, or 4 GiB",
		                    MAX_GROWTH);
	if (marks_slim_lto(name, class)) {
		s->incomplete = "it holds GCC LTO code, with no symbol table that arfs can read";
		return 0;
	}
	if (report->want_symbols)
		object_add_symbol(&report->symbols,
		                  &(struct object_symbol){ name.text, name.length, class });
	if (symbol_is_defined(class))
		add_definition(report, name, class);
	return 0;
}

int scan_add(struct scan *s, const char *prefix, struct name name, struct symbol_class class)
{
	if (!symbol_is_defined(class) && !s->report->want_symbols)
		return 0;
	name.length = name.length ? strnlen(name.text, name.length) : 0;
	if (!*prefix || !name.length)
		return add_symbol(s, name, class);
	AUTO_BUF struct buf joined = { 0 };

	buf_add_text(&joined, prefix);
	buf_add(&joined, name.text, name.length);
	return add_symbol(s, name_in(&joined), class);
}

int scan_add_from(struct scan *s, struct cursor strings, uint64_t offset, struct symbol_class class)
{
	/* Indexing never touches the names of what an object only uses. */
	if (!symbol_is_defined(class) && !s->report->want_symbols)
		return 0;
	struct name name;
	int rc = name_in_table(strings, offset, &name, s->err);

	return rc < 0 ? rc : add_symbol(s, name, class);
}

int scan_add_coff(struct scan *s, const struct coff_table *table, const struct coff_symbol *symbol,
                  struct symbol_class class)
{
	if (!symbol_is_defined(class) && !s->report->want_symbols)
		return 0;
	struct name name;
	int rc = coff_table_name(table, symbol, &name, s->err);

	return rc < 0 ? rc : add_symbol(s, name, class);
}

int scan_part(struct scan *s, uint64_t offset, uint64_t size, const char *what, struct cursor *part)
{
	return object_part(&s->bytes, offset, size, what, part, s->err);
}
