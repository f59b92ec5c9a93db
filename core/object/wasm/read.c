/* read.c: the symbols of a WebAssembly object. */
#include "core/object/reader.h"
#include "core/object/wasm/file.h"

#include <stdlib.h>

enum {
	COMDAT_SEGMENT,
	COMDAT_FUNCTION,
};

static bool claims(struct cursor head)
{
	return name_starts_with(name_of(head), WASM_MAGIC);
}

/* A data segment or a function that belongs to a COMDAT. */
struct grouped {
	uint64_t key;
	uint32_t fold;
};

struct wasm_reading {
	struct symbol_scan *scan;
	struct wasm_file file;
	struct grouped *grouped; /* sorted by key */
	size_t count, capacity;
};

static uint64_t key_of(bool is_function, uint64_t index)
{
	return index << 1 | is_function;
}

static int by_key(const void *left, const void *right)
{
	uint64_t a = ((const struct grouped *)left)->key, b = ((const struct grouped *)right)->key;

	return (a > b) - (a < b);
}

static void note_members(struct wasm_reading *wasm, struct wasm_comdat comdat)
{
	uint32_t fold = symbol_fold(comdat.name.text, comdat.name.length);

	while (cursor_left(&comdat.members) && !comdat.members.overrun) {
		uint64_t kind = cursor_le(&comdat.members, 1);
		uint64_t index = cursor_leb128(&comdat.members);

		if (kind != COMDAT_SEGMENT && kind != COMDAT_FUNCTION)
			continue;
		wasm->grouped = array_grow(wasm->grouped, wasm->count, &wasm->capacity,
		                           sizeof *wasm->grouped);
		wasm->grouped[wasm->count++] =
		        (struct grouped){ key_of(kind == COMDAT_FUNCTION, index), fold };
	}
}

/* Damage here spoils no index, so the walk merely stops at it. */
static void note_groups(struct wasm_reading *wasm)
{
	struct cursor comdats = wasm->file.comdats;
	struct wasm_comdat comdat;
	struct arfs_error ignored;

	for (uint64_t left = cursor_leb128(&comdats);
	     left && wasm_next_comdat(&comdats, &comdat, &ignored) == 0; left--)
		note_members(wasm, comdat);
	if (wasm->count)
		qsort(wasm->grouped, wasm->count, sizeof *wasm->grouped, by_key);
}

static const struct grouped *group_of(const struct wasm_reading *wasm,
                                      const struct wasm_symbol *symbol)
{
	const struct grouped wanted = { .key = key_of(symbol->kind == WASM_FUNCTION,
		                                      symbol->index) };

	if (!wasm->count || symbol->kind > WASM_DATA || symbol->flags & WASM_ABSOLUTE)
		return NULL;
	return bsearch(&wanted, wasm->grouped, wasm->count, sizeof wanted, by_key);
}

static struct symbol_class class_of(const struct wasm_reading *wasm,
                                    const struct wasm_symbol *symbol)
{
	static const uint8_t bindings[] = {
		SYMBOL_STRONG, [WASM_WEAK] = SYMBOL_WEAK, [WASM_LOCAL] = SYMBOL_LOCAL,
		[WASM_COMMON] = SYMBOL_COMMON
	};
	struct symbol_class class = { .binding = bindings[symbol->flags & WASM_BINDING],
		                      .hidden = symbol->flags & WASM_HIDDEN };
	const struct grouped *group =
	        class.binding == SYMBOL_STRONG ? group_of(wasm, symbol) : NULL;

	if (symbol->flags & WASM_UNDEFINED && class.binding != SYMBOL_LOCAL) {
		class.binding = reference_binding(class.binding == SYMBOL_WEAK);
	} else if (group) {
		class.binding = SYMBOL_COMDAT;
		class.fold = group->fold;
	}
	return class;
}

static int read_symbol(const struct wasm_reading *wasm, struct cursor *table)
{
	struct symbol_scan *s = wasm->scan;
	struct wasm_symbol symbol;
	int rc = wasm_next_symbol(&wasm->file, table, &symbol, s->err);

	if (rc < 0)
		return rc;
	if (symbol.named_by_import && symbol.index >= wasm->file.imports[symbol.kind].count &&
	    s->report->want_symbols)
		return arfs_damaged(s->err, symbol.whole.origin,
		                    "a symbol refers to an import that is missing");
	return scan_add(s, "", symbol.name, class_of(wasm, &symbol));
}

static int read_symbols(struct wasm_reading *wasm)
{
	struct cursor table = wasm->file.symbols;
	int rc = 0;

	if (scan_wants_groups(wasm->scan))
		note_groups(wasm);
	for (uint64_t left = cursor_leb128(&table); rc == 0 && left; left--)
		rc = read_symbol(wasm, &table);
	return rc < 0 ? rc : cursor_check(&table, "the symbol table", wasm->scan->err);
}

static bool has_content(const struct wasm_file *file)
{
	struct cursor sections = file->sections;
	struct wasm_section section;

	while (wasm_next_section(&sections, &section))
		if (section.type == WASM_CODE_SECTION || section.type == WASM_DATA_SECTION)
			return true;
	return false;
}

static int read_wasm(struct symbol_scan *s)
{
	struct wasm_reading wasm = { .scan = s };
	int rc = wasm_open(&wasm.file, s->bytes, s->err);

	s->report->target.bits = (uint8_t)wasm.file.bits;
	if (rc == 0 && wasm.file.symbols.end)
		rc = read_symbols(&wasm);
	else
		s->report->stripped = has_content(&wasm.file);
	wasm_close(&wasm.file);
	free(wasm.grouped);
	return rc;
}

const struct object_reader wasm_reader = { OBJECT_WASM, "WebAssembly object", claims, read_wasm };
