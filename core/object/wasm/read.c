/* read.c: WebAssembly.  Numbers are LEB128, and a section or subsection is a type byte, a size and
 * a body.  The symbols are a subsection of the custom section "linking".  An undefined symbol
 * usually has no name there, and goes by that of the import which it refers to. */
#include "core/object/reader.h"

#include <stdlib.h>

#define MAGIC NAME("\0asm\1\0\0\0")

enum {
	CUSTOM_SECTION = 0,
	IMPORT_SECTION = 2,
	LINKING_VERSION = 2,
	SYMBOL_TABLE = 8
};
enum symbol_kind {
	FUNCTION,
	DATA,
	GLOBAL,
	SECTION,
	TAG,
	TABLE
};
enum import_kind {
	IMPORT_FUNCTION,
	IMPORT_TABLE,
	IMPORT_MEMORY,
	IMPORT_GLOBAL,
	IMPORT_TAG,
};
enum {
	LIMITS_HAVE_MAXIMUM = 0x01,
	LIMITS_ARE_64BIT = 0x04,
	LIMITS_HAVE_PAGE_SIZE = 0x08,
	NULLABLE_REFERENCE = 0x63,
	REFERENCE = 0x64,
};
enum {
	WEAK = 0x01,
	LOCAL = 0x02,
	HIDDEN = 0x04,
	UNDEFINED = 0x10,
	EXPLICIT_NAME = 0x40
};

struct imports {
	struct name *names;
	size_t count, capacity;
};

struct wasm_file {
	struct scan *scan;
	struct imports imports[TABLE + 1]; /* by enum symbol_kind, since each is numbered apart */
};

static bool claims(struct cursor head)
{
	return name_starts_with(name_of(head), MAGIC);
}

static struct cursor take_sized(struct cursor *c)
{
	return cursor_split(c, cursor_leb128(c));
}

static void skip_value_type(struct cursor *c)
{
	uint64_t type = cursor_le(c, 1);

	if (type == NULLABLE_REFERENCE || type == REFERENCE)
		cursor_leb128(c); /* what it refers to */
}

/* Returns their flags. */
static uint64_t take_limits(struct cursor *c)
{
	uint64_t flags = cursor_leb128(c);

	cursor_leb128(c); /* minimum */
	if (flags & LIMITS_HAVE_MAXIMUM)
		cursor_leb128(c);
	if (flags & LIMITS_HAVE_PAGE_SIZE)
		cursor_leb128(c);
	return flags;
}

static void add_import(struct imports *list, struct name name)
{
	list->names = array_grow(list->names, list->count, &list->capacity, sizeof name);
	list->names[list->count++] = name;
}

/* It stops at what it cannot read, which matters only if a symbol needs a later import's name. */
static void note_imports(struct wasm_file *f, struct cursor section)
{
	for (uint64_t left = cursor_leb128(&section); left; left--) {
		take_sized(&section); /* module */
		struct name name = name_of(take_sized(&section));
		uint64_t kind = cursor_le(&section, 1);

		if (section.overrun)
			return;
		switch (kind) {
		case IMPORT_FUNCTION:
			add_import(&f->imports[FUNCTION], name);
			cursor_leb128(&section); /* signature */
			break;
		case IMPORT_TABLE:
			add_import(&f->imports[TABLE], name);
			skip_value_type(&section);
			take_limits(&section);
			break;
		case IMPORT_MEMORY:
			f->scan->report->target.bits =
			        take_limits(&section) & LIMITS_ARE_64BIT ? 64 : 32;
			break;
		case IMPORT_GLOBAL:
			add_import(&f->imports[GLOBAL], name);
			skip_value_type(&section);
			cursor_take(&section, 1); /* mutability */
			break;
		case IMPORT_TAG:
			add_import(&f->imports[TAG], name);
			cursor_take(&section, 1); /* attribute */
			cursor_leb128(&section);  /* signature */
			break;
		default:
			return;
		}
	}
}

static struct symbol_class class_of(uint64_t flags)
{
	struct symbol_class class = { .hidden = flags & HIDDEN };

	if (flags & UNDEFINED)
		class.binding = reference_binding(flags & WEAK);
	else
		class.binding = definition_binding(flags & WEAK);
	return class;
}

static int read_symbol(const struct wasm_file *f, struct cursor *table)
{
	struct scan *s = f->scan;
	uint64_t at = table->origin + table->pos;
	uint64_t kind = cursor_le(table, 1);
	uint64_t flags = cursor_leb128(table);
	struct name name = NAME("");

	if (kind > TABLE)
		return arfs_damaged(s->err, at, "a symbol is of an unknown kind");
	if (kind == DATA) {
		name = name_of(take_sized(table));
		for (int field = 0; field < 3 && !(flags & UNDEFINED); field++)
			cursor_leb128(table); /* segment, offset, size */
	} else if (kind == SECTION) {
		cursor_leb128(table); /* its number */
	} else {
		uint64_t number = cursor_leb128(table);

		if (!(flags & UNDEFINED) || flags & EXPLICIT_NAME)
			name = name_of(take_sized(table));
		else if (number < f->imports[kind].count)
			name = f->imports[kind].names[number];
		else if (s->report->want_symbols)
			return arfs_damaged(s->err, at,
			                    "a symbol refers to an import that is missing");
	}
	if (table->overrun || flags & LOCAL)
		return cursor_check(table, "a symbol", s->err);
	return scan_add(s, "", name, class_of(flags));
}

static int read_symbols(const struct wasm_file *f, struct cursor table)
{
	for (uint64_t left = cursor_leb128(&table); left; left--) {
		int rc = read_symbol(f, &table);

		if (rc < 0)
			return rc;
	}
	return cursor_check(&table, "the symbol table", f->scan->err);
}

static int read_linking(const struct wasm_file *f, struct cursor section)
{
	uint64_t version = cursor_leb128(&section);

	if (version != LINKING_VERSION && !section.overrun)
		return arfs_fail(f->scan->err, ENOTSUP,
		                 "the linking section is of an unknown version");
	while (cursor_left(&section) && !section.overrun) {
		uint64_t type = cursor_le(&section, 1);
		struct cursor body = take_sized(&section);

		if (type == SYMBOL_TABLE && !section.overrun)
			return read_symbols(f, body);
	}
	return cursor_check(&section, "the linking section", f->scan->err);
}

static int read_sections(struct wasm_file *f)
{
	struct cursor file = f->scan->bytes;

	cursor_take(&file, MAGIC.length);
	while (cursor_left(&file) && !file.overrun) {
		uint64_t type = cursor_le(&file, 1);
		struct cursor body = take_sized(&file);

		if (type == IMPORT_SECTION)
			note_imports(f, body);
		if (type != CUSTOM_SECTION)
			continue;
		struct name name = name_of(take_sized(&body));

		if (name_equals(name, NAME("linking")))
			return read_linking(f, body);
	}
	return cursor_check(&file, "a section", f->scan->err);
}

static int read_wasm(struct scan *s)
{
	struct wasm_file f = { .scan = s };
	int rc = read_sections(&f);

	for (size_t i = 0; i < COUNT_OF(f.imports); i++)
		free(f.imports[i].names);
	return rc;
}

const struct object_reader wasm_reader = { OBJECT_WASM, "WebAssembly object", claims, read_wasm };
