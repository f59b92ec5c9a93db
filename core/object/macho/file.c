#include "core/object/macho/file.h"

#define MAGIC_32 0xfeedfaceU
#define MAGIC_64 0xfeedfacfU

enum {
	COMMAND_HEAD = 8,
	SYMTAB_COMMAND_SIZE = 24,
	NAME_SIZE = 16,
};

static bool is_magic(uint64_t word)
{
	return word == MAGIC_32 || word == MAGIC_64;
}

bool macho_has_magic(struct cursor head)
{
	return is_magic(peek_le(&head, 0, 4)) || is_magic(peek_be(&head, 0, 4));
}

static uint32_t u32_at(const struct macho_file *file, const struct cursor *bytes, uint64_t offset)
{
	return (uint32_t)peek(bytes, offset, 4, file->big_endian);
}

bool macho_next_command(const struct macho_file *file, struct cursor *commands,
                        struct macho_command *command)
{
	command->bytes = cursor_split(commands, u32_at(file, commands, commands->pos + 4));
	command->type = u32_at(file, &command->bytes, 0);
	return command->bytes.end >= COMMAND_HEAD;
}

int macho_open(struct macho_file *file, struct cursor bytes, struct arfs_error *err)
{
	struct cursor header, commands;
	struct macho_command command;

	*file = (struct macho_file){ .bytes = bytes,
		                     .big_endian = is_magic(peek_be(&bytes, 0, 4)) };
	file->word = u32_at(file, &bytes, 0) == MAGIC_64 ? 8 : 4;
	file->cpu = u32_at(file, &bytes, 4);
	file->subtype = u32_at(file, &bytes, 8);
	file->type = u32_at(file, &bytes, 12);
	file->flags = u32_at(file, &bytes, 24);
	int rc = object_part(&bytes, 0, 24 + file->word, "the file header", &header, err);

	if (rc == 0)
		rc = object_part(&bytes, header.end, u32_at(file, &header, 20),
		                 "the list of load commands", &commands, err);
	if (rc < 0)
		return rc;
	for (uint32_t left = u32_at(file, &header, 16); left; left--) {
		uint64_t at = commands.origin + commands.pos;

		if (!macho_next_command(file, &commands, &command))
			return arfs_damaged(err, at, "a load command is cut short");
		if (command.type == LC_SYMTAB && !file->symtab.end)
			file->symtab = command.bytes;
	}
	file->commands = cursor_slice(&commands, 0, commands.pos);
	return 0;
}

bool macho_next_section(const struct macho_file *file, struct macho_sections *place,
                        struct macho_section *section)
{
	unsigned word = file->word, segment_size = 40 + 4 * word, section_size = 56 + 3 * word;
	struct macho_command command;

	while (cursor_left(&place->headers) < section_size) {
		if (!macho_next_command(file, &place->commands, &command))
			return false;
		if (command.type != (word == 8 ? LC_SEGMENT_64 : LC_SEGMENT))
			continue;
		uint64_t count = u32_at(file, &command.bytes, segment_size - 8);

		cursor_take(&command.bytes, segment_size);
		place->headers = cursor_split(
		        &command.bytes, min_u64(count * section_size, cursor_left(&command.bytes)));
	}
	struct cursor header = cursor_split(&place->headers, section_size);
	unsigned after_size = 2 * (NAME_SIZE + word);

	*section = (struct macho_section){
		.name = name_in_field(&header, 0, NAME_SIZE),
		.segment = name_in_field(&header, NAME_SIZE, NAME_SIZE),
		.size = peek(&header, after_size - word, word, file->big_endian),
		.offset = u32_at(file, &header, after_size),
		.relocations = u32_at(file, &header, after_size + 8),
		.relocation_count = u32_at(file, &header, after_size + 12),
		.flags = u32_at(file, &header, after_size + 16),
	};
	return true;
}

int macho_open_symbols(const struct macho_file *file, struct macho_symbols *symbols,
                       struct arfs_error *err)
{
	const struct cursor *command = &file->symtab;

	if (command->end && command->end < SYMTAB_COMMAND_SIZE)
		return arfs_damaged(err, command->origin, "the symbol table command is cut short");
	symbols->count = u32_at(file, command, 12);
	int rc = object_part(&file->bytes, u32_at(file, command, 8),
	                     (uint64_t)symbols->count * (8 + file->word), "the symbol table",
	                     &symbols->table, err);

	if (rc < 0)
		return rc;
	return object_part(&file->bytes, u32_at(file, command, 16), u32_at(file, command, 20),
	                   "the string table", &symbols->strings, err);
}

struct macho_symbol macho_symbol(const struct macho_file *file, const struct macho_symbols *symbols,
                                 uint32_t number)
{
	unsigned size = 8 + file->word;
	struct cursor record = cursor_slice(&symbols->table, (uint64_t)number * size, size);

	return (struct macho_symbol){
		.at = place_in(&file->bytes, &record),
		.name = u32_at(file, &record, 0),
		.type = (uint8_t)peek_le(&record, 4, 1),
		.section = (uint8_t)peek_le(&record, 5, 1),
		.description = (uint16_t)peek(&record, 6, 2, file->big_endian),
		.value = peek(&record, 8, file->word, file->big_endian),
	};
}
