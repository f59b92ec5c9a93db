#include "core/ops/loose.h"

#include "core/format/dialects.h"
#include "core/format/universal.h"
#include "core/object/object.h"

#include <elf.h>

enum {
	ELF_TYPE_AT = 16,
	MACHO_TYPE_AT = 12,
	MACHO_OBJECT = 1,
	MACHO_BIG_ENDIAN_FIRST_BYTE = 0xfe,
};

struct file_head {
	uint8_t bytes[OBJECT_MAGIC_SIZE];
	size_t size;
};

static struct file_head read_head(struct extent file)
{
	struct file_head head = { .size = min_u64(file.size, sizeof head.bytes) };
	struct arfs_error ignored;

	if (extent_read(file, 0, head.bytes, head.size, &ignored) < 0)
		head.size = 0;
	return head;
}

struct extent loose_open(const char *path)
{
	struct stat st;

	if (stat(path, &st) < 0 || !S_ISREG(st.st_mode))
		return (struct extent){ 0 };
	return (struct extent){ .file = source_from_path(path, &st), .size = (uint64_t)st.st_size };
}

static enum object_kind kind_of(const struct file_head *head)
{
	return object_identify(cursor_over(head->bytes, head->size, 0));
}

enum object_kind loose_kind(struct extent bytes)
{
	const struct file_head head = read_head(bytes);

	return kind_of(&head);
}

/* A .res file of Windows starts with an empty resource.  Linkers take one from a library. */
static bool is_resource_file(const struct file_head *head)
{
	static const uint8_t magic[] = {
		0, 0, 0, 0, 32, 0, 0, 0, 0xff, 0xff, 0, 0, 0xff, 0xff, 0, 0
	};

	return head->size >= sizeof magic && memcmp(head->bytes, magic, sizeof magic) == 0;
}

bool loose_is_object(struct extent bytes)
{
	struct universal table = { 0 };
	struct arfs_error ignored;

	if (universal_list(&table, bytes, &ignored) == 0 && table.count &&
	    table.entries[0].offset < bytes.size) {
		bytes.offset += table.entries[0].offset;
		bytes.size -= table.entries[0].offset;
	}
	const struct file_head head = read_head(bytes);

	return kind_of(&head) != OBJECT_NONE || is_resource_file(&head);
}

static bool is_linked(const struct file_head *head, enum object_kind kind)
{
	struct cursor c = cursor_over(head->bytes, head->size, 0);

	if (kind == OBJECT_ELF) {
		cursor_take(&c, ELF_TYPE_AT);
		uint64_t type = cursor_uint(&c, 2, head->bytes[EI_DATA] == ELFDATA2MSB);

		return type == ET_EXEC || type == ET_DYN;
	}
	if (kind != OBJECT_MACHO)
		return false;
	cursor_take(&c, MACHO_TYPE_AT);
	return cursor_uint(&c, 4, head->bytes[0] == MACHO_BIG_ENDIAN_FIRST_BYTE) > MACHO_OBJECT;
}

enum loose_glance loose_glance(struct extent bytes)
{
	const struct file_head head = read_head(bytes);
	const enum object_kind kind = kind_of(&head);

	if (head.size >= MAGIC_SIZE && dialect_with_magic(head.bytes))
		return GLANCE_ARCHIVE;
	if (kind == OBJECT_NONE || universal_has_magic(head.bytes) || is_linked(&head, kind))
		return GLANCE_OTHER;
	return GLANCE_OBJECT;
}

bool loose_is_archive(const char *path)
{
	const struct extent bytes = loose_open(path);
	AUTO_SOURCE struct source *file = bytes.file;

	return loose_glance(bytes) == GLANCE_ARCHIVE;
}

int loose_check_object(struct extent bytes, struct arfs_error *err)
{
	const struct file_head head = read_head(bytes);
	enum object_kind kind = kind_of(&head);

	if (kind == OBJECT_NONE && !is_resource_file(&head))
		return arfs_fail(err, EBADMSG,
		                 "one of its slices is neither an object nor an archive");
	if (is_linked(&head, kind))
		return arfs_fail(
		        err, EBADMSG,
		        "this is a shared library or a program, which cannot be made part of a "
		        "static library: give its .a or its object files");
	return 0;
}
