/* read.c: the symbols of a WebAssembly object. */
#include "core/object/reader.h"
#include "core/object/wasm/file.h"

static bool claims(struct cursor head)
{
	return name_starts_with(name_of(head), WASM_MAGIC);
}

static struct symbol_class class_of(uint64_t flags)
{
	struct symbol_class class = { .hidden = flags & WASM_HIDDEN };
	bool weak = (flags & WASM_BINDING) == WASM_WEAK;

	if (flags & WASM_UNDEFINED)
		class.binding = reference_binding(weak);
	else if ((flags & WASM_BINDING) == WASM_COMMON)
		class.binding = SYMBOL_COMMON;
	else
		class.binding = definition_binding(weak);
	return class;
}

static int read_symbol(struct scan *s, const struct wasm_file *file, struct cursor *table)
{
	struct wasm_symbol symbol;
	int rc = wasm_next_symbol(file, table, &symbol, s->err);

	if (rc < 0 || (symbol.flags & WASM_BINDING) == WASM_LOCAL)
		return rc;
	if (symbol.named_by_import && symbol.index >= file->imports[symbol.kind].count &&
	    s->report->want_symbols)
		return arfs_damaged(s->err, symbol.whole.origin,
		                    "a symbol refers to an import that is missing");
	return scan_add(s, "", symbol.name, class_of(symbol.flags));
}

static int read_symbols(struct scan *s, const struct wasm_file *file)
{
	struct cursor table = file->symbols;
	int rc = 0;

	for (uint64_t left = cursor_leb128(&table); rc == 0 && left; left--)
		rc = read_symbol(s, file, &table);
	return rc < 0 ? rc : cursor_check(&table, "the symbol table", s->err);
}

static int read_wasm(struct scan *s)
{
	struct wasm_file file;
	int rc = wasm_open(&file, s->bytes, s->err);

	s->report->target.bits = (uint8_t)file.bits;
	if (rc == 0 && file.symbols.end)
		rc = read_symbols(s, &file);
	wasm_close(&file);
	return rc;
}

const struct object_reader wasm_reader = { OBJECT_WASM, "WebAssembly object", claims, read_wasm };
