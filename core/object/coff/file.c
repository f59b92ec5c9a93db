#include "core/object/coff/file.h"

#include "core/base/symbols.h"

#include <strings.h>

#define ANONYMOUS NAME("\0\0\xff\xff")
#define BIGOBJ_CLASS NAME("\xc7\xa1\xba\xd1\xee\xba\xa9\x4b\xaf\x20\xfa\xf6\x6a\xa4\xdc\xb8")
#define LTCG_CLASS NAME("\x38\xfe\xb3\x0c\xa5\xd9\xab\x4d\xac\x9b\xd6\xb6\x22\x26\x53\xc2")

enum {
	HEADER_SIZE = 20,
	BIGOBJ_HEADER_SIZE = 56,
	MAX_SECTIONS = 0xfeff,
	PE32_MAGIC = 0x10b,
	PE32_PLUS_MAGIC = 0x20b,
	IMPORT_DATA = 1,
};

static const struct machine {
	uint16_t number;
	uint8_t flags;
} machines[] = {
	{ 0x0000, 0 },                             /* any, as in objects of aliases alone */
	{ 0x014c, 0 },                             /* x86 */
	{ 0x0166, 0 },                             /* MIPS R4000 */
	{ 0x0169, 0 },                             /* MIPS, Windows CE */
	{ 0x0184, 0 },                             /* Alpha */
	{ 0x01a2, 0 },                             /* SH3 */
	{ 0x01a3, 0 },                             /* SH3 DSP */
	{ 0x01a6, 0 },                             /* SH4 */
	{ 0x01c0, 0 },                             /* ARM */
	{ 0x01c2, 0 },                             /* Thumb */
	{ 0x01c4, 0 },                             /* Thumb-2 */
	{ 0x01f0, 0 },                             /* PowerPC */
	{ 0x01f1, 0 },                             /* PowerPC with floating point */
	{ 0x01f2, 0 },                             /* PowerPC, Xbox 360 */
	{ 0x0200, OBJECT_64BIT },                  /* Itanium */
	{ 0x0266, 0 },                             /* MIPS16 */
	{ 0x0366, 0 },                             /* MIPS with floating point */
	{ 0x0ebc, OBJECT_64BIT },                  /* EFI byte code */
	{ 0x3a64, 0 },                             /* x86 hybrid (CHPE) */
	{ 0x5032, 0 },                             /* RISC-V */
	{ 0x5064, OBJECT_64BIT },                  /* RISC-V */
	{ 0x6264, OBJECT_64BIT },                  /* LoongArch */
	{ 0x8664, OBJECT_64BIT },                  /* x86-64 */
	{ 0xa641, OBJECT_64BIT | OBJECT_ARM64EC }, /* ARM64EC */
	{ 0xa64e, OBJECT_64BIT | OBJECT_ARM64EC }, /* ARM64X */
	{ 0xaa64, OBJECT_64BIT | OBJECT_ARM64 },
};

static const struct machine *machine_at(const struct cursor *head, unsigned offset)
{
	uint64_t number = peek_le(head, offset, 2);

	for (size_t i = 0; i < COUNT_OF(machines); i++)
		if (machines[i].number == number)
			return &machines[i];
	return NULL;
}

/* Two bytes of machine number are too little to go by, so the whole header has to make sense. */
static bool is_ordinary(const struct cursor *head)
{
	uint64_t sections = peek_le(head, 2, 2);
	uint64_t symbols = peek_le(head, 8, 4), count = peek_le(head, 12, 4);
	uint64_t optional_size = peek_le(head, 16, 2);
	uint64_t headers_end = HEADER_SIZE + optional_size + sections * COFF_SECTION_SIZE;
	uint64_t initial = peek_le(head, HEADER_SIZE, 1);

	if (head->end < HEADER_SIZE || !machine_at(head, 0) || sections > MAX_SECTIONS ||
	    (symbols ? symbols < headers_end : count != 0))
		return false;
	/* Go's linker writes the optional header of a program into an object too. */
	if (optional_size) {
		uint64_t magic = peek_le(head, HEADER_SIZE, 2);

		return peek_le(head, 0, 2) && (magic == PE32_MAGIC || magic == PE32_PLUS_MAGIC);
	}
	/* An object of symbols alone has them straight after the header. */
	if (!sections)
		return peek_le(head, 0, 2) && symbols == headers_end;
	/* Many files start with the two zeros that mean any machine. */
	if (!peek_le(head, 0, 2))
		return symbols && initial == '.';
	return initial > ' ' && initial <= '~';
}

enum coff_form coff_form_of(const struct cursor *head)
{
	struct name class = name_of(cursor_slice(head, 12, BIGOBJ_CLASS.length));

	if (!name_starts_with(name_of(*head), ANONYMOUS))
		return is_ordinary(head) ? COFF_FORM_ORDINARY : COFF_FORM_NONE;
	bool names_machine = peek_le(head, 6, 2) && machine_at(head, 6);

	if (peek_le(head, 4, 2) == 0)
		return (names_machine && peek_le(head, HEADER_SIZE, 1)) ? COFF_FORM_IMPORT
		                                                        : COFF_FORM_NONE;
	if (name_equals(class, BIGOBJ_CLASS))
		return COFF_FORM_BIGOBJ;
	if (name_equals(class, LTCG_CLASS))
		return COFF_FORM_LTCG;
	if (names_machine && class.length)
		return COFF_FORM_OTHER_ANONYMOUS;
	return COFF_FORM_NONE;
}

static int open_tables(struct coff_file *file, struct arfs_error *err)
{
	const struct cursor *bytes = &file->bytes;
	uint64_t sections_at = HEADER_SIZE + peek_le(bytes, 16, 2);
	uint64_t section_count = peek_le(bytes, 2, 2);

	file->table_field_at = 8;
	if (file->form == COFF_FORM_BIGOBJ) {
		file->table.record_size += 2;
		file->table_field_at = 48;
		sections_at = BIGOBJ_HEADER_SIZE;
		section_count = peek_le(bytes, 44, 4);
	}
	int rc = object_part(bytes, sections_at, section_count * COFF_SECTION_SIZE,
	                     "the section table", &file->sections, err);

	if (rc < 0)
		return rc;
	file->section_count = (uint32_t)section_count;
	return coff_table_open(&file->table, bytes, peek_le(bytes, file->table_field_at, 4),
	                       peek_le(bytes, file->table_field_at + 4, 4), err);
}

int coff_open(struct coff_file *file, struct cursor bytes, struct arfs_error *err)
{
	enum coff_form form = coff_form_of(&bytes);
	unsigned machine_field = form == COFF_FORM_ORDINARY ? 0 : 6;
	const struct machine *machine = machine_at(&bytes, machine_field);

	*file = (struct coff_file){
		.bytes = bytes,
		.form = form,
		.machine = (uint16_t)peek_le(&bytes, machine_field, 2),
		.table.record_size = COFF_RECORD_SIZE,
	};
	if (machine && machine->number) {
		file->machine_flags = machine->flags;
		file->bits = machine->flags & OBJECT_64BIT ? 64 : 32;
	}
	if (form == COFF_FORM_ORDINARY || form == COFF_FORM_BIGOBJ)
		return open_tables(file, err);
	return 0;
}

struct coff_section coff_section(const struct coff_file *file, uint32_t number)
{
	if (!number || number > file->section_count)
		return (struct coff_section){ 0 };
	struct cursor header = cursor_slice(
	        &file->sections, (uint64_t)(number - 1) * COFF_SECTION_SIZE, COFF_SECTION_SIZE);

	return (struct coff_section){
		.at = place_in(&file->bytes, &header),
		.size = (uint32_t)peek_le(&header, 16, 4),
		.offset = (uint32_t)peek_le(&header, 20, 4),
		.flags = (uint32_t)peek_le(&header, 36, 4),
	};
}

/* The number after the slash in the name field of a section. */
static uint64_t string_offset(struct name field)
{
	bool base64 = name_starts_with(field, NAME("//"));
	const char *digits =
	        base64 ? "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
	               : "0123456789";
	uint64_t offset = 0;

	for (size_t at = 1 + base64; at < field.length; at++) {
		const char *digit = strchr(digits, field.text[at]);

		if (!digit)
			break;
		offset = offset * (base64 ? 64 : 10) + (uint64_t)(digit - digits);
	}
	return offset;
}

struct name coff_section_name(const struct coff_file *file, const struct coff_section *section,
                              size_t limit)
{
	struct name field =
	        name_in_field(&file->bytes, section->at, section->at ? COFF_SHORT_NAME : 0);

	if (!name_starts_with(field, NAME("/")))
		return (struct name){ field.text, min_u64(field.length, limit) };
	return name_cut_short(&file->table.strings, string_offset(field), limit);
}

int coff_section_data(const struct coff_file *file, const struct coff_section *section,
                      const char *what, struct cursor *data, struct arfs_error *err)
{
	return object_part(&file->bytes, section->offset, section->offset ? section->size : 0, what,
	                   data, err);
}

int32_t coff_symbol_section(const struct coff_file *file, const struct cursor *record)
{
	if (file->form == COFF_FORM_BIGOBJ)
		return (int32_t)peek_le(record, 12, 4);
	uint64_t number = peek_le(record, 12, 2);

	return number > MAX_SECTIONS ? (int16_t)number : (int32_t)number;
}

int coff_read_import(const struct coff_file *file, struct coff_import *import,
                     struct arfs_error *err)
{
	struct cursor strings;
	int rc = object_part(&file->bytes, HEADER_SIZE, peek_le(&file->bytes, 12, 4), "the import",
	                     &strings, err);

	if (rc < 0)
		return rc;
	import->symbol = cursor_string(&strings);
	import->dll = cursor_string(&strings);
	import->is_data = (peek_le(&file->bytes, 18, 2) & 3) == IMPORT_DATA;
	if (!import->symbol)
		return arfs_damaged(err, strings.origin, "the imported name has no end");
	return 0;
}

static struct name without_quotes(struct name text)
{
	if (text.length >= 2 && text.text[0] == '"' &&
	    memchr(text.text + 1, '"', text.length - 1) == text.text + text.length - 1)
		return (struct name){ text.text + 1, text.length - 2 };
	return text;
}

bool coff_next_directive(struct cursor *text, struct coff_directive *directive)
{
	bool quoted = false;

	if (!text->pos && name_starts_with(name_of(*text), NAME("\xef\xbb\xbf")))
		cursor_take(text, 3);
	while (cursor_left(text) && text->data[text->pos] <= ' ')
		text->pos++;
	struct name word = name_of(*text);

	for (; cursor_left(text) && (quoted || text->data[text->pos] > ' '); text->pos++)
		quoted ^= text->data[text->pos] == '"';
	word.length -= cursor_left(text);
	if (!word.length)
		return false;
	directive->word = word;
	word = without_quotes(word);
	const char *end = word.text + word.length;
	const char *option = word.text + (word.length && (*word.text == '/' || *word.text == '-'));
	const char *colon = memchr(option, ':', (size_t)(end - option));
	const char *value = colon ? colon + 1 : end;

	directive->option = (struct name){ option, (size_t)((colon ? colon : end) - option) };
	directive->value = without_quotes((struct name){ value, (size_t)(end - value) });
	return true;
}

bool coff_directive_is(const struct coff_directive *directive, const char *option)
{
	return directive->option.length == strlen(option) &&
	       strncasecmp(directive->option.text, option, directive->option.length) == 0;
}
