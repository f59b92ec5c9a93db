#include "core/object/reader.h"

#include "core/object/gcc_lto.h"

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

void scan_set_layout(struct symbol_scan *s, unsigned bits, bool big_endian)
{
	s->report->target.bits = (uint8_t)bits;
	s->report->target.big_endian = big_endian;
	if (bits == 64)
		s->report->traits.flags |= OBJECT_64BIT;
	if (big_endian)
		s->report->traits.flags |= OBJECT_BIG_ENDIAN;
}

static bool marks_slim_lto(struct name name, struct symbol_class class)
{
	return class.binding == SYMBOL_COMMON &&
	       (name_equals(name, NAME(GCC_LTO_SLIM)) || name_equals(name, NAME("_" GCC_LTO_SLIM)));
}

static void add_definition(struct object_report *report, struct name name,
                           struct symbol_class class)
{
	report->count++;
	report->emulated += class.emulated;
	if (report->skip_names)
		return;
	add_name(&report->names, name);
	if (class.optional) {
		add_name(&report->optional_names, name);
		buf_add_le(&report->optional_sorts, class.optional, 1);
		report->optional++;
	}
}

static void list_symbol(struct object_report *report, struct name name, struct symbol_class class)
{
	if (report->want_symbols || class.binding == SYMBOL_LOCAL ||
	    (report->want_strength && symbol_can_clash(class)))
		object_add_symbol(&report->symbols, &(struct object_symbol){ name.text, name.length,
		                                                             .class = class });
}

/* In ELF, `f@@V2` defines `f` and `f@V2` too.  Where a member repeats `f@@V2`, that name alone
 * clashes. */
static void list_default_version(struct object_report *report, struct name name,
                                 struct symbol_class class)
{
	const char *mark = memchr(name.text, '@', name.length), *end = name.text + name.length;
	AUTO_BUF struct buf versioned = { 0 };

	if (!mark || mark == name.text || end - mark < 3 || mark[1] != '@' ||
	    report->traits.flags & OBJECT_FOR_WINDOWS)
		return;
	struct name base = { name.text, (size_t)(mark - name.text) };

	buf_add(&versioned, base.text, base.length);
	buf_add(&versioned, mark + 1, (size_t)(end - mark - 1));
	class.implied = true;
	class.fold = symbol_can_clash(class) ? symbol_fold(name.text, name.length) : FOLD_UNSTATED;
	list_symbol(report, base, class);
	list_symbol(report, name_in(&versioned), class);
}

/* The name holds no NUL. */
static int add_symbol(struct symbol_scan *s, struct name name, struct symbol_class class)
{
	struct object_report *report = s->report;
	uint64_t limit = min_u64((uint64_t)s->bytes.end * MAX_GROWTH, UINT32_MAX);

	if (!name.length || (class.binding == SYMBOL_LOCAL && strchr(".$", *name.text)))
		return 0;
	s->names_size += name.length + 1;
	if (s->names_size > limit)
		return scan_damaged(s, 0, "symbol names add up to over %d times its size, or 4 GiB",
		                    MAX_GROWTH);
	if (marks_slim_lto(name, class)) {
		s->incomplete = "it holds GCC LTO code, with no symbol table that arfs can read";
		return 0;
	}
	class.emulated = s->emulated;
	list_symbol(report, name, class);
	if (!symbol_is_defined(class) || class.implied)
		return 0;
	add_definition(report, name, class);
	if (scan_wants_groups(s) &&
	    (report->traits.kind == OBJECT_ELF || report->traits.kind == OBJECT_BITCODE))
		list_default_version(report, name, class);
	return 0;
}

int scan_add(struct symbol_scan *s, const char *prefix, struct name name, struct symbol_class class)
{
	if (!scan_wants(s, class))
		return 0;
	name.length = name.length ? strnlen(name.text, name.length) : 0;
	if (!*prefix || !name.length)
		return add_symbol(s, name, class);
	AUTO_BUF struct buf joined = { 0 };

	buf_add_text(&joined, prefix);
	buf_add(&joined, name.text, name.length);
	return add_symbol(s, name_in(&joined), class);
}

int scan_add_from(struct symbol_scan *s, struct cursor strings, uint64_t offset,
                  struct symbol_class class)
{
	if (!scan_wants(s, class))
		return 0;
	struct name name;
	int rc = name_in_table(strings, offset, &name, s->err);

	return rc < 0 ? rc : add_symbol(s, name, class);
}

int scan_add_coff(struct symbol_scan *s, const struct coff_table *table,
                  const struct coff_symbol *symbol, struct symbol_class class)
{
	if (!scan_wants(s, class))
		return 0;
	struct name name;
	int rc = coff_table_name(table, symbol, &name, s->err);

	return rc < 0 ? rc : add_symbol(s, name, class);
}

int scan_part(struct symbol_scan *s, uint64_t offset, uint64_t size, const char *what,
              struct cursor *part)
{
	return object_part(&s->bytes, offset, size, what, part, s->err);
}
