/* reader.h: what the table of kinds and the readers of each kind share.  Private to object/.
 *
 * A reader hands each global symbol to scan_add(), which alone decides what goes on which list of
 * the report.  A scan lives on one thread's stack and borrows everything that it points to. */
#pragma once

#include "core/object/coff_table.h"
#include "core/object/object.h"

struct symbol_scan {
	struct cursor bytes; /* the whole object, at position 0 */
	struct object_report *report;
	struct arfs_error *err;
	/* A reader that finds only some of the symbols sets this to the reason, and goes on. */
	const char *incomplete;
	uint64_t names_size; /* of all that it has added */
	bool emulated;       /* the reader has come to the ARM64EC half of a hybrid object */
};

struct object_reader {
	enum object_kind kind;
	const char *name; /* heads its error messages */
	/* Sees at most OBJECT_MAGIC_SIZE bytes. */
	bool (*claims)(struct cursor head);
	int (*read)(struct symbol_scan *s);
};

struct attribute_reading;
struct object_renamer;

/* A row of the table of kinds.  The last two are NULL where arfs cannot do that. */
struct object_format {
	const struct object_reader *reader;
	void (*read_attributes)(struct attribute_reading *reading);
	const struct object_renamer *renamer;
};

/* NULL for what is no object. */
const struct object_format *object_format_of(struct cursor bytes);

extern const struct object_reader elf_reader, bitcode_reader, macho_reader, coff_reader,
        xcoff_reader, wasm_reader, sdcc_reader, ti_coff_reader, ecoff_reader, foreign_reader;

static inline enum symbol_binding definition_binding(bool weak)
{
	return weak ? SYMBOL_WEAK : SYMBOL_STRONG;
}

static inline enum symbol_binding reference_binding(bool weak)
{
	return weak ? SYMBOL_WEAK_UNDEFINED : SYMBOL_UNDEFINED;
}

/* A class that is neither hidden nor optional. */
static inline struct symbol_class bound(enum symbol_binding binding)
{
	return (struct symbol_class){ .binding = (uint8_t)binding };
}

/* Would scan_add() keep such a symbol?  Indexing never touches the names of what an object only
 * uses. */
static inline bool scan_wants(const struct symbol_scan *s, struct symbol_class class)
{
	if (class.binding == SYMBOL_LOCAL)
		return s->report->want_locals;
	return symbol_is_defined(class) || s->report->want_symbols;
}

/* Does anything depend on which definitions a linker folds? */
static inline bool scan_wants_groups(const struct symbol_scan *s)
{
	return s->report->want_strength || s->report->want_symbols;
}

/* Sets the word size and byte order in both the target and the traits. */
void scan_set_layout(struct symbol_scan *s, unsigned bits, bool big_endian);
/* Adds `prefix` and `name`, up to its first NUL, as one symbol; an empty name adds nothing.  Fails
 * once the names outgrow a fixed multiple of the object, which bounds time as well as memory. */
MUST_CHECK int scan_add(struct symbol_scan *s, const char *prefix, struct name name,
                        struct symbol_class class);
/* The same for the NUL-terminated name at `offset` of a string table. */
MUST_CHECK int scan_add_from(struct symbol_scan *s, struct cursor strings, uint64_t offset,
                             struct symbol_class class);
/* The same for a symbol that is named as in COFF. */
MUST_CHECK int scan_add_coff(struct symbol_scan *s, const struct coff_table *table,
                             const struct coff_symbol *symbol, struct symbol_class class);
/* Sets *part to `size` bytes at `offset` of the object, or fails naming `what`. */
MUST_CHECK int scan_part(struct symbol_scan *s, uint64_t offset, uint64_t size, const char *what,
                         struct cursor *part);

/* `offset` counts from the start of the object. */
#define scan_damaged(s, offset, ...)                                                               \
	arfs_damaged((s)->err, (s)->bytes.origin + (offset), __VA_ARGS__)
