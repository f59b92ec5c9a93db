#include "core/object/wasm/file.h"

#include <stdlib.h>

enum {
	LINKING_VERSION = 2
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

static void skip_value_type(struct cursor *c)
{
	uint64_t type = cursor_le(c, 1);

	if (type == NULLABLE_REFERENCE || type == REFERENCE)
		cursor_leb128(c); /* what it refers to */
}

/* Returns the flags of the limits. */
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

static void add_import(struct wasm_imports *list, struct name name)
{
	list->names = array_grow(list->names, list->count, &list->capacity, sizeof name);
	list->names[list->count++] = name;
}

/* The walk stops at an import that it cannot read, which matters only if a symbol needs the name of
 * a later one. */
static void note_imports(struct wasm_file *file, struct cursor section)
{
	for (uint64_t left = cursor_leb128(&section); left; left--) {
		wasm_take_sized(&section); /* module */
		struct name name = name_of(wasm_take_sized(&section));
		uint64_t kind = cursor_le(&section, 1);

		if (section.overrun)
			return;
		switch (kind) {
		case IMPORT_FUNCTION:
			add_import(&file->imports[WASM_FUNCTION], name);
			cursor_leb128(&section); /* signature */
			break;
		case IMPORT_TABLE:
			add_import(&file->imports[WASM_TABLE], name);
			skip_value_type(&section);
			take_limits(&section);
			break;
		case IMPORT_MEMORY:
			file->bits = take_limits(&section) & LIMITS_ARE_64BIT ? 64 : 32;
			break;
		case IMPORT_GLOBAL:
			add_import(&file->imports[WASM_GLOBAL], name);
			skip_value_type(&section);
			cursor_take(&section, 1); /* mutability */
			break;
		case IMPORT_TAG:
			add_import(&file->imports[WASM_TAG], name);
			cursor_take(&section, 1); /* attribute */
			cursor_leb128(&section);  /* signature */
			break;
		default:
			return;
		}
	}
}

bool wasm_next_subsection(struct cursor *linking, struct wasm_section *subsection)
{
	size_t start = linking->pos;

	if (!cursor_left(linking))
		return false;
	subsection->type = (uint8_t)cursor_le(linking, 1);
	subsection->name = NAME("");
	subsection->body = wasm_take_sized(linking);
	subsection->whole = cursor_slice(linking, start, linking->pos - start);
	return !linking->overrun;
}

bool wasm_next_section(struct cursor *sections, struct wasm_section *section)
{
	if (!wasm_next_subsection(sections, section))
		return false;
	if (section->type == WASM_CUSTOM_SECTION)
		section->name = name_of(wasm_take_sized(&section->body));
	return true;
}

static int open_linking(struct wasm_file *file, struct cursor body, struct arfs_error *err)
{
	struct wasm_section subsection;

	if (cursor_leb128(&body) != LINKING_VERSION && !body.overrun)
		return arfs_fail(err, ENOTSUP, "the linking section is of an unknown version");
	file->linking = body;
	while (wasm_next_subsection(&body, &subsection)) {
		if (subsection.type == WASM_SYMBOL_TABLE && !file->symbols.end)
			file->symbols = subsection.body;
		if (subsection.type == WASM_COMDATS && !file->comdats.end)
			file->comdats = subsection.body;
	}
	return cursor_check(&body, "the linking section", err);
}

int wasm_open(struct wasm_file *file, struct cursor bytes, struct arfs_error *err)
{
	struct cursor none = cursor_slice(&bytes, 0, 0);
	struct wasm_section section;

	*file = (struct wasm_file){
		.bytes = bytes, .linking = none, .symbols = none, .comdats = none
	};
	cursor_take(&bytes, WASM_MAGIC.length);
	file->sections = bytes;
	while (wasm_next_section(&bytes, &section)) {
		if (section.type == WASM_IMPORT_SECTION)
			note_imports(file, section.body);
		if (name_equals(section.name, NAME("linking")))
			return open_linking(file, section.body, err);
	}
	return cursor_check(&bytes, "a section", err);
}

void wasm_close(struct wasm_file *file)
{
	for (size_t i = 0; i < COUNT_OF(file->imports); i++)
		free(file->imports[i].names);
}

static void take_data_symbol(struct cursor *symbols, struct wasm_symbol *symbol)
{
	symbol->name = name_of(wasm_take_sized(symbols));
	if (symbol->flags & WASM_UNDEFINED)
		return;
	if ((symbol->flags & WASM_BINDING) == WASM_COMMON) {
		cursor_leb128(symbols);  /* size */
		cursor_take(symbols, 1); /* alignment */
		return;
	}
	symbol->index = cursor_leb128(symbols);
	cursor_leb128(symbols); /* offset */
	cursor_leb128(symbols); /* size */
}

static void take_indexed_symbol(const struct wasm_file *file, struct cursor *symbols,
                                struct wasm_symbol *symbol)
{
	const struct wasm_imports *imports = &file->imports[symbol->kind];

	symbol->index = cursor_leb128(symbols);
	if (symbol->kind == WASM_SECTION)
		return;
	symbol->named_by_import =
	        symbol->flags & WASM_UNDEFINED && !(symbol->flags & WASM_EXPLICIT_NAME);
	if (!symbol->named_by_import)
		symbol->name = name_of(wasm_take_sized(symbols));
	else if (symbol->index < imports->count)
		symbol->name = imports->names[symbol->index];
}

int wasm_next_symbol(const struct wasm_file *file, struct cursor *symbols,
                     struct wasm_symbol *symbol, struct arfs_error *err)
{
	size_t start = symbols->pos;
	uint64_t kind = cursor_le(symbols, 1);

	if (kind > WASM_TABLE)
		return arfs_damaged(err, symbols->origin + start, "a symbol is of an unknown kind");
	*symbol = (struct wasm_symbol){
		.kind = (enum wasm_symbol_kind)kind,
		.flags = cursor_leb128(symbols),
		.name = NAME(""),
	};
	if (kind == WASM_DATA)
		take_data_symbol(symbols, symbol);
	else
		take_indexed_symbol(file, symbols, symbol);
	symbol->whole = cursor_slice(symbols, start, symbols->pos - start);
	return cursor_check(symbols, "a symbol", err);
}

int wasm_next_comdat(struct cursor *comdats, struct wasm_comdat *comdat, struct arfs_error *err)
{
	comdat->name = name_of(wasm_take_sized(comdats));
	cursor_leb128(comdats); /* flags */
	uint64_t left = cursor_leb128(comdats);
	size_t start = comdats->pos;

	for (; left && !comdats->overrun; left--) {
		cursor_take(comdats, 1);
		cursor_leb128(comdats);
	}
	comdat->members = cursor_slice(comdats, start, comdats->pos - start);
	return cursor_check(comdats, "a COMDAT", err);
}
