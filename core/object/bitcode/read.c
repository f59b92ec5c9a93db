/* read.c: the symbols of LLVM bitcode, from its symbol table if it has one. */
#include "core/object/bitcode/file.h"
#include "core/object/bitcode/module.h"

enum {
	SYMBOL_SIZE = 24,
	TABLE_WITH_SELECTIONS = 3,
	NO_DEDUPLICATION = 3, /* a selection */
};
enum {
	VISIBILITY_MASK = 3,
	UNDEFINED = 1 << 3,
	WEAK = 1 << 4,
	COMMON = 1 << 5,
	GLOBAL = 1 << 10,
	INTERNAL = 1 << 11
};

/* Makes a strong definition a COMDAT one, if its group is one of which the linker keeps a copy. */
static void classify_group(const struct bitcode_file *file, uint64_t group,
                           struct symbol_class *class)
{
	unsigned size = peek_le(&file->table, 0, 4) >= TABLE_WITH_SELECTIONS ? 12 : 8;
	struct cursor record =
	        cursor_slice(&file->table, peek_le(&file->table, 20, 4) + group * size, size);

	if (group == UINT32_MAX || peek_le(&record, 8, 4) == NO_DEDUPLICATION)
		return;
	class->binding = SYMBOL_COMDAT;
	class->fold = FOLD_WITH_ANY_GROUP;
}

static struct symbol_class class_of(const struct symbol_scan *s, const struct bitcode_file *file,
                                    const struct cursor *symbol)
{
	uint64_t flags = peek_le(symbol, 20, 4);
	enum symbol_binding binding = definition_binding(flags & WEAK);

	if (!(flags & GLOBAL))
		binding = SYMBOL_LOCAL;
	else if (flags & UNDEFINED)
		binding = reference_binding(flags & WEAK);
	else if (flags & COMMON)
		binding = SYMBOL_COMMON;
	struct symbol_class class = bitcode_class(s, binding, flags & VISIBILITY_MASK);

	if (binding == SYMBOL_STRONG)
		classify_group(file, peek_le(symbol, 16, 4), &class);
	return class;
}

static int read_table(struct symbol_scan *s, const struct bitcode_file *file)
{
	struct cursor symbols = cursor_slice(&file->table, peek_le(&file->table, 28, 4),
	                                     peek_le(&file->table, 32, 4) * SYMBOL_SIZE);
	int rc = cursor_check(&symbols, "the symbol table", s->err);

	bitcode_set_target(s, name_of(bitcode_string(file, &file->table, 44)));
	while (rc == 0 && cursor_left(&symbols)) {
		struct cursor symbol = cursor_split(&symbols, SYMBOL_SIZE);
		struct cursor name = bitcode_string(file, &symbol, 0);

		if (name.overrun)
			return arfs_damaged(s->err, symbol.origin,
			                    "a symbol's name lies outside the string table");
		if (!(peek_le(&symbol, 20, 4) & INTERNAL))
			rc = scan_add(s, "", name_of(name), class_of(s, file, &symbol));
	}
	return rc;
}

static int read_bitcode(struct symbol_scan *s)
{
	struct bitcode_file file;
	int rc = bitcode_open(&file, s->bytes, s->err);

	if (rc == 0 && file.table.end)
		rc = read_table(s, &file);
	for (size_t i = 0; rc == 0 && !file.table.end && i < file.count; i++)
		rc = bitcode_module_read(s, file.modules[i].block, file.modules[i].strings);
	bitcode_close(&file);
	return rc;
}

const struct object_reader bitcode_reader = { OBJECT_BITCODE, "LLVM bitcode", bitcode_has_magic,
	                                      read_bitcode };
