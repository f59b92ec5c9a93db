/* read.c: LLVM bitcode.  Since LLVM 5 a file usually carries a ready symbol table, made of
 * little-endian 32-bit words, in which a string is an offset and a length in the string table:
 *   header   0 version   16 number of modules   28 offset of the symbols   32 their count
 *            44 target triple
 *   symbol   0 name   16 comdat number   20 flags;  24 bytes
 * For Apple's targets a wrapper comes first, with the offset of the bitcode at 8, its size at 12.
 */
#include "core/object/bitcode/module.h"

#include <stdlib.h>

#define MAGIC NAME("BC\xc0\xde")
#define WRAPPER_MAGIC NAME("\xde\xc0\x17\x0b")

enum {
	MODULE_BLOCK = 8,
	STRING_TABLE_BLOCK = 23,
	SYMBOL_TABLE_BLOCK = 25
};
enum {
	OLDEST_TABLE = 1,
	NEWEST_TABLE = 3,
	TABLE_HEADER_SIZE = 68,
	SYMBOL_SIZE = 24
};
enum {
	VISIBILITY_MASK = 3,
	UNDEFINED = 1 << 3,
	WEAK = 1 << 4,
	COMMON = 1 << 5,
	GLOBAL = 1 << 10,
	INTERNAL = 1 << 11
};
/* Archivers pad a member with up to this many bytes, which is too few for a block. */
enum {
	MAX_PADDING = 8
};
enum {
	OPERANDS_PER_BYTE = 4
};

struct module_place {
	struct bit_block block;
	struct cursor strings;
};

struct contents {
	struct module_place *modules;
	size_t count, capacity;
	size_t with_strings; /* how many of the modules have met their string table */
	struct cursor table, table_strings;
};

/* The format of LLVM 1, plain or compressed: an object, though not one that can be read. */
static bool is_bytecode(struct name head)
{
	return name_starts_with(head, NAME("llvm\1\0\0\0")) ||
	       name_starts_with(head, NAME("llvc0\1\0\0\0")) ||
	       name_starts_with(head, NAME("llvc2BZh"));
}

static bool claims(struct cursor head)
{
	return name_starts_with(name_of(head), MAGIC) ||
	       name_starts_with(name_of(head), WRAPPER_MAGIC) || is_bytecode(name_of(head));
}

static int read_blob(struct scan *s, struct bit_block block, struct cursor *blob)
{
	AUTO_BLOCK struct bit_block b = block;
	AUTO_ENTRY struct bit_entry entry = { 0 };

	*blob = cursor_slice(&block.bytes, 0, 0);
	for (;;) {
		int rc = bit_next(&b, &entry, s->err);

		if (rc < 0 || entry.type == BIT_END)
			return rc;
		if (entry.type == BIT_RECORD && entry.blob.end)
			*blob = entry.blob;
	}
}

/* A string table serves whatever came before it and has none yet. */
static int note_block(struct scan *s, struct contents *c, struct bit_block block)
{
	struct cursor strings = cursor_slice(&block.bytes, 0, 0);
	int rc = 0;

	if (block.id == MODULE_BLOCK) {
		c->modules = array_grow(c->modules, c->count, &c->capacity, sizeof *c->modules);
		c->modules[c->count++] = (struct module_place){ block, strings };
	} else if (block.id == SYMBOL_TABLE_BLOCK && !c->table.end) {
		rc = read_blob(s, block, &c->table);
	} else if (block.id == STRING_TABLE_BLOCK) {
		rc = read_blob(s, block, &strings);
		while (c->with_strings < c->count)
			c->modules[c->with_strings++].strings = strings;
		if (c->table.end && !c->table_strings.end)
			c->table_strings = strings;
	}
	return rc;
}

static int find_blocks(struct scan *s, struct bit_block top, struct contents *c)
{
	AUTO_BLOCK struct bit_block b = top;
	AUTO_ENTRY struct bit_entry entry = { 0 };

	while (b.bit / 8 + MAX_PADDING < b.bytes.end) {
		int rc = bit_next(&b, &entry, s->err);

		if (rc == 0 && entry.type == BIT_BLOCK)
			rc = note_block(s, c, entry.block);
		if (rc < 0)
			return rc;
		if (entry.type == BIT_END)
			break;
	}
	if (c->count)
		return 0;
	return scan_damaged(s, 0, "there is no module in it");
}

/* Joining files with llvm-cat leaves a table that covers only the first. */
static bool table_is_usable(const struct contents *c)
{
	if (c->table.end < TABLE_HEADER_SIZE || !c->table_strings.end)
		return false;
	uint64_t version = peek_le(&c->table, 0, 4);

	return version >= OLDEST_TABLE && version <= NEWEST_TABLE &&
	       peek_le(&c->table, 16, 4) == c->count;
}

static struct cursor string_at(const struct contents *c, const struct cursor *record, unsigned at)
{
	return cursor_slice(&c->table_strings, peek_le(record, at, 4), peek_le(record, at + 4, 4));
}

static enum symbol_binding binding_of(const struct cursor *symbol)
{
	uint64_t flags = peek_le(symbol, 20, 4);

	if (flags & UNDEFINED)
		return reference_binding(flags & WEAK);
	if (flags & COMMON)
		return SYMBOL_COMMON;
	if (flags & WEAK)
		return SYMBOL_WEAK;
	if (peek_le(symbol, 16, 4) == UINT32_MAX)
		return SYMBOL_STRONG;
	return SYMBOL_COMDAT;
}

static int read_table(struct scan *s, const struct contents *c)
{
	struct cursor symbols = cursor_slice(&c->table, peek_le(&c->table, 28, 4),
	                                     peek_le(&c->table, 32, 4) * SYMBOL_SIZE);
	int rc = cursor_check(&symbols, "the symbol table", s->err);

	bitcode_set_target(s, name_of(string_at(c, &c->table, 44)));
	while (rc == 0 && cursor_left(&symbols)) {
		struct cursor symbol = cursor_split(&symbols, SYMBOL_SIZE);
		struct cursor name = string_at(c, &symbol, 0);
		uint64_t flags = peek_le(&symbol, 20, 4);

		if (name.overrun)
			return arfs_damaged(s->err, symbol.origin,
			                    "a symbol's name lies outside the string table");
		if ((flags & (GLOBAL | INTERNAL)) == GLOBAL)
			rc = scan_add(
			        s, "", name_of(name),
			        bitcode_class(s, binding_of(&symbol), flags & VISIBILITY_MASK));
	}
	return rc;
}

static int find_stream(struct scan *s, struct cursor *stream)
{
	int rc = 0;

	*stream = s->bytes;
	if (is_bytecode(name_of(*stream)))
		return arfs_fail(s->err, ENOTSUP,
		                 "it is the bytecode of LLVM 1, which arfs cannot read");
	if (name_starts_with(name_of(*stream), WRAPPER_MAGIC))
		rc = scan_part(s, peek_le(&s->bytes, 8, 4), peek_le(&s->bytes, 12, 4),
		               "the wrapped bitcode", stream);
	if (rc < 0)
		return rc;
	if (!name_starts_with(name_of(*stream), MAGIC))
		return arfs_damaged(s->err, stream->origin, "the wrapper holds no bitcode");
	*stream = cursor_slice(stream, MAGIC.length, stream->end - MAGIC.length);
	return 0;
}

static int read_bitcode(struct scan *s)
{
	uint64_t budget = (uint64_t)s->bytes.end * OPERANDS_PER_BYTE;
	struct contents c = { 0 };
	struct cursor stream;
	int rc = find_stream(s, &stream);

	if (rc == 0)
		rc = find_blocks(s, bit_top_level(stream, &budget), &c);
	if (rc == 0 && table_is_usable(&c))
		rc = read_table(s, &c);
	else
		for (size_t i = 0; rc == 0 && i < c.count; i++)
			rc = bitcode_module_read(s, c.modules[i].block, c.modules[i].strings);
	free(c.modules);
	return rc;
}

const struct object_reader bitcode_reader = { OBJECT_BITCODE, "LLVM bitcode", claims,
	                                      read_bitcode };
