/* file.h: walks a WebAssembly object.  It borrows the bytes, and reads nothing outside them; a name
 * points into them, so that its place is known.
 *
 * Numbers are LEB128, and a section or subsection is a type byte, a size and a body.  The symbols
 * are a subsection of the custom section "linking".  An undefined symbol usually has no name there,
 * and goes by that of the import which it refers to. */
#pragma once

#include "core/object/bytes.h"

#define WASM_MAGIC NAME("\0asm\1\0\0\0")

enum wasm_section_type {
	WASM_CUSTOM_SECTION = 0,
	WASM_IMPORT_SECTION = 2,
	WASM_EXPORT_SECTION = 7,
	WASM_CODE_SECTION = 10,
	WASM_DATA_SECTION = 11,
};
enum wasm_subsection_type {
	WASM_COMDATS = 7,
	WASM_SYMBOL_TABLE = 8,
};
enum wasm_symbol_kind {
	WASM_FUNCTION,
	WASM_DATA,
	WASM_GLOBAL,
	WASM_SECTION,
	WASM_TAG,
	WASM_TABLE,
};
enum wasm_symbol_flag {
	WASM_BINDING = 0x03, /* a mask, under which 0 is an ordinary global */
	WASM_WEAK = 0x01,
	WASM_LOCAL = 0x02,
	WASM_COMMON = 0x03,
	WASM_HIDDEN = 0x04,
	WASM_UNDEFINED = 0x10,
	WASM_EXPORTED = 0x20,
	WASM_EXPLICIT_NAME = 0x40,
	WASM_ABSOLUTE = 0x200,
};

struct wasm_imports {
	struct name *names;
	size_t count, capacity;
};

struct wasm_file {
	struct cursor bytes;
	struct cursor sections;         /* all of them, for wasm_next_section() */
	struct cursor linking;          /* its subsections, for wasm_next_subsection(); or empty */
	struct cursor symbols, comdats; /* the bodies of those subsections, or empty */
	unsigned bits;                  /* of the memory that it imports, or 0 */
	struct wasm_imports imports[WASM_TABLE + 1]; /* by symbol kind: each is numbered apart */
};

struct wasm_section {
	uint8_t type;
	struct name name;    /* of a custom section */
	struct cursor whole; /* from the type on */
	struct cursor body;  /* stands after the name */
};

struct wasm_symbol {
	struct cursor whole; /* its record */
	enum wasm_symbol_kind kind;
	uint64_t flags;
	uint64_t index; /* of its function, global, tag, table or section; of data, its segment */
	struct name name;
	bool named_by_import; /* the name lies in the import section, or is empty if that lacks it
	                       */
};

struct wasm_comdat {
	struct name name;
	struct cursor members; /* pairs of a kind byte (0 segment, 1 function...) and an index */
};

/* A counted run of bytes, such as a name. */
static inline struct cursor wasm_take_sized(struct cursor *c)
{
	return cursor_split(c, cursor_leb128(c));
}

/* ENOTSUP for an unknown version of the linking section.  Close the file even if this fails. */
MUST_CHECK int wasm_open(struct wasm_file *file, struct cursor bytes, struct arfs_error *err);
void wasm_close(struct wasm_file *file);
/* These take from a copy of the file's cursor.  They return false at the end, and where the bytes
 * are cut short, which overruns the cursor. */
bool wasm_next_section(struct cursor *sections, struct wasm_section *section);
bool wasm_next_subsection(struct cursor *linking, struct wasm_section *subsection);
/* The symbols and the COMDATs each start with their count, which the caller takes. */
MUST_CHECK int wasm_next_symbol(const struct wasm_file *file, struct cursor *symbols,
                                struct wasm_symbol *symbol, struct arfs_error *err);
MUST_CHECK int wasm_next_comdat(struct cursor *comdats, struct wasm_comdat *comdat,
                                struct arfs_error *err);
