#include "core/object/bitcode/file.h"

#include <stdlib.h>

#define MAGIC NAME("BC\xc0\xde")
#define WRAPPER_MAGIC NAME("\xde\xc0\x17\x0b")

enum {
	MODULE_BLOCK = 8,
	IDENTIFICATION_BLOCK = 13,
	STRING_TABLE_BLOCK = 23,
	SYMBOL_TABLE_BLOCK = 25,
};
enum {
	OLDEST_TABLE = 1,
	NEWEST_TABLE = 4,
	TABLE_HEADER_SIZE = 68,
	/* Archivers pad a member with up to this many bytes, which is too few for a block. */
	MAX_PADDING = 8,
	OPERANDS_PER_BYTE = 4,
};

/* The format of LLVM 1, plain or compressed: an object, though not one that can be read. */
static bool is_bytecode(struct name head)
{
	return name_starts_with(head, NAME("llvm\1\0\0\0")) ||
	       name_starts_with(head, NAME("llvc0\1\0\0\0")) ||
	       name_starts_with(head, NAME("llvc2BZh"));
}

bool bitcode_has_magic(struct cursor head)
{
	return name_starts_with(name_of(head), MAGIC) ||
	       name_starts_with(name_of(head), WRAPPER_MAGIC) || is_bytecode(name_of(head));
}

static int read_blob(struct bit_block block, struct cursor *blob, struct arfs_error *err)
{
	AUTO_BLOCK struct bit_block b = block;
	AUTO_ENTRY struct bit_entry entry = { 0 };

	*blob = cursor_slice(&block.bytes, 0, 0);
	for (;;) {
		int rc = bit_next(&b, &entry, err);

		if (rc < 0 || entry.type == BIT_END)
			return rc;
		if (entry.type == BIT_RECORD && entry.blob.end)
			*blob = entry.blob;
	}
}

/* A string table serves whatever came before it and has none yet. */
static int note_block(struct bitcode_file *file, struct bit_block block, struct arfs_error *err)
{
	struct cursor strings = cursor_slice(&block.bytes, 0, 0);
	int rc = 0;

	if (block.id == MODULE_BLOCK) {
		file->modules = array_grow(file->modules, file->count, &file->capacity,
		                           sizeof *file->modules);
		file->modules[file->count++] = (struct bitcode_module){ block, strings };
	} else if (block.id == IDENTIFICATION_BLOCK && !file->identification.id) {
		file->identification = block;
	} else if (block.id == SYMBOL_TABLE_BLOCK && !file->table.end) {
		rc = read_blob(block, &file->table, err);
	} else if (block.id == STRING_TABLE_BLOCK) {
		rc = read_blob(block, &strings, err);
		while (file->with_strings < file->count)
			file->modules[file->with_strings++].strings = strings;
		if (file->table.end && !file->table_strings.end)
			file->table_strings = strings;
	}
	return rc;
}

static int find_blocks(struct bitcode_file *file, struct bit_block top, struct arfs_error *err)
{
	AUTO_BLOCK struct bit_block b = top;
	AUTO_ENTRY struct bit_entry entry = { 0 };

	while (b.bit / 8 + MAX_PADDING < b.bytes.end) {
		int rc = bit_next(&b, &entry, err);

		if (rc == 0 && entry.type == BIT_BLOCK)
			rc = note_block(file, entry.block, err);
		if (rc < 0)
			return rc;
		if (entry.type == BIT_END)
			break;
	}
	if (file->count)
		return 0;
	return arfs_damaged(err, top.bytes.origin, "there is no module in it");
}

/* Joining files with llvm-cat leaves a table that covers only the first. */
static bool table_is_usable(const struct bitcode_file *file)
{
	if (file->table.end < TABLE_HEADER_SIZE || !file->table_strings.end)
		return false;
	uint64_t version = peek_le(&file->table, 0, 4);

	return version >= OLDEST_TABLE && version <= NEWEST_TABLE &&
	       peek_le(&file->table, 16, 4) == file->count;
}

static int find_stream(struct cursor bytes, struct cursor *stream, struct arfs_error *err)
{
	int rc = 0;

	*stream = bytes;
	if (is_bytecode(name_of(*stream)))
		return arfs_fail(err, ENOTSUP,
		                 "it is the bytecode of LLVM 1, which arfs cannot read");
	if (name_starts_with(name_of(*stream), WRAPPER_MAGIC))
		rc = object_part(&bytes, peek_le(&bytes, 8, 4), peek_le(&bytes, 12, 4),
		                 "the wrapped bitcode", stream, err);
	if (rc < 0)
		return rc;
	if (!name_starts_with(name_of(*stream), MAGIC))
		return arfs_damaged(err, stream->origin, "the wrapper holds no bitcode");
	*stream = cursor_slice(stream, MAGIC.length, stream->end - MAGIC.length);
	return 0;
}

int bitcode_open(struct bitcode_file *file, struct cursor bytes, struct arfs_error *err)
{
	struct cursor stream;
	int rc = find_stream(bytes, &stream, err);

	*file = (struct bitcode_file){ .budget = (uint64_t)bytes.end * OPERANDS_PER_BYTE };
	if (rc == 0)
		rc = find_blocks(file, bit_top_level(stream, &file->budget), err);
	if (!table_is_usable(file))
		file->table = cursor_slice(&bytes, 0, 0);
	return rc;
}

void bitcode_close(struct bitcode_file *file)
{
	free(file->modules);
}

struct cursor bitcode_string(const struct bitcode_file *file, const struct cursor *record,
                             uint64_t offset)
{
	return cursor_slice(&file->table_strings, peek_le(record, offset, 4),
	                    peek_le(record, offset + 4, 4));
}
