/* wasm.c: WebAssembly.  Numbers are LEB128, and a section or subsection is a type byte, a size and
 * a body.  The symbols are a subsection of the custom section "linking". */
#include "core/object/reader.h"

#define MAGIC NAME("\0asm\1\0\0\0")

enum {
	CUSTOM_SECTION = 0,
	LINKING_VERSION = 2,
	SYMBOL_TABLE = 8
};
enum {
	FUNCTION,
	DATA,
	GLOBAL,
	SECTION,
	TAG,
	TABLE
};
enum {
	WEAK = 0x01,
	LOCAL = 0x02,
	UNDEFINED = 0x10,
	EXPLICIT_NAME = 0x40
};

static bool claims(struct cursor head)
{
	return name_starts_with(name_of(head), MAGIC);
}

static struct cursor take_sized(struct cursor *c)
{
	return cursor_split(c, cursor_leb128(c));
}

static int read_symbol(struct scan *s, struct cursor *table)
{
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
	} else {
		cursor_leb128(table); /* index */
		if (kind != SECTION && (!(flags & UNDEFINED) || flags & EXPLICIT_NAME))
			name = name_of(take_sized(table));
	}
	if (table->overrun || flags & (UNDEFINED | LOCAL))
		return cursor_check(table, "a symbol", s->err);
	return scan_add(s, "", name, !(flags & WEAK));
}

static int read_symbols(struct scan *s, struct cursor table)
{
	int rc = 0;

	for (uint64_t left = cursor_leb128(&table); rc == 0 && left; left--)
		rc = read_symbol(s, &table);
	return rc < 0 ? rc : cursor_check(&table, "the symbol table", s->err);
}

static int read_linking(struct scan *s, struct cursor section)
{
	if (cursor_leb128(&section) != LINKING_VERSION && !section.overrun)
		return arfs_fail(s->err, ENOTSUP, "the linking section is of an unknown version");
	while (cursor_left(&section) && !section.overrun) {
		uint64_t type = cursor_le(&section, 1);
		struct cursor body = take_sized(&section);

		if (type == SYMBOL_TABLE && !section.overrun)
			return read_symbols(s, body);
	}
	return cursor_check(&section, "the linking section", s->err);
}

static int read_wasm(struct scan *s)
{
	struct cursor file = s->bytes;

	cursor_take(&file, MAGIC.length);
	while (cursor_left(&file) && !file.overrun) {
		uint64_t type = cursor_le(&file, 1);
		struct cursor body = take_sized(&file);

		if (type == CUSTOM_SECTION &&
		    name_equals(name_of(take_sized(&body)), NAME("linking")))
			return read_linking(s, body);
	}
	return cursor_check(&file, "a section", s->err);
}

const struct object_reader wasm_reader = { OBJECT_WASM, "WebAssembly object", claims, read_wasm };
