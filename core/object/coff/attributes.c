/* attributes.c: the compiler is named in CodeView's section .debug$S, which has a version u32 and
 * then parts of a type u32, a size u32 and data up to a multiple of 4.  The part for symbols is
 * records of a size u16 and a type u16.  After those:
 *   S_COMPILE3   6 the front end's major, minor and build number, u16 each   22 name NUL */
#include "core/object/attributes_reader.h"
#include "core/object/coff/file.h"

enum {
	SECTION_CODE = 0x20,
	SECTION_DATA = 0x40,
	SECTION_NOT_LINKED = 0x800,
	RELOCATION_COUNT_AT = 32, /* in a section's header */
	RELOCATION_SIZE = 10,
	CODEVIEW_SYMBOLS = 0xf1,
	CODEVIEW_COMPILE3 = 0x113c,
	NAME_LIMIT = 32,
};

struct coff_survey {
	struct lto_sections lto;
	struct cursor codeview, gcc_name;
	uint64_t directive_bytes;
};

static void add_compile_record(struct attribute_reading *reading, struct cursor record)
{
	struct cursor numbers = cursor_split(&record, 22);
	const char *name = cursor_string(&record);

	if (name && strncmp(name, "Microsoft", strlen("Microsoft")) == 0)
		attribute_printf(reading, ATTRIBUTE_COMPILER, "%s %u.%u.%u", name,
		                 (unsigned)peek_le(&numbers, 6, 2),
		                 (unsigned)peek_le(&numbers, 8, 2),
		                 (unsigned)peek_le(&numbers, 10, 2));
	else if (name)
		attribute_add(reading, ATTRIBUTE_COMPILER, name);
}

static void add_compiler(struct attribute_reading *reading, struct cursor parts)
{
	cursor_take(&parts, 4);
	while (cursor_left(&parts) && !parts.overrun) {
		uint64_t type = cursor_le(&parts, 4);
		struct cursor records = cursor_split(&parts, cursor_le(&parts, 4));

		cursor_take(&parts, -records.end % 4);
		while (type == CODEVIEW_SYMBOLS && cursor_left(&records) && !records.overrun) {
			struct cursor record = cursor_split(&records, cursor_le(&records, 2));

			if (cursor_le(&record, 2) == CODEVIEW_COMPILE3) {
				add_compile_record(reading, record);
				return;
			}
		}
	}
}

static void note_section(struct attribute_reading *reading, const struct coff_file *file,
                         struct coff_survey *survey, uint32_t number)
{
	const struct coff_section section = coff_section(file, number);
	struct name name = coff_section_name(file, &section, NAME_LIMIT);
	struct cursor data = cursor_slice(&file->bytes, section.offset, section.size);
	uint64_t relocations = peek_le(&file->bytes, section.at + RELOCATION_COUNT_AT, 2);

	if (!section.offset)
		return;
	if (name_equals(name, NAME(".drectve"))) {
		survey->directive_bytes += data.end;
		if (survey->directive_bytes <= file->bytes.end)
			attribute_add_directives(reading, data);
	} else if (lto_note_section(&survey->lto, name, data)) {
		attribute_add_size(reading, BYTES_BITCODE, section.size);
	} else if (name_starts_with(name, NAME(".debug"))) {
		attribute_add_size(reading, BYTES_DEBUG,
		                   section.size + relocations * RELOCATION_SIZE);
	} else if (section.flags & (SECTION_CODE | SECTION_DATA) &&
	           !(section.flags & SECTION_NOT_LINKED)) {
		attribute_add_size(reading, section.flags & SECTION_CODE ? BYTES_CODE : BYTES_DATA,
		                   section.size);
	}
	if (name_equals(name, NAME(".debug$S")) && !survey->codeview.end)
		survey->codeview = data;
	else if (name_equals(name, NAME(".rdata$zzz")))
		survey->gcc_name = data;
}

void coff_attributes(struct attribute_reading *reading)
{
	struct object_makeup *makeup = &reading->out->makeup;
	struct coff_survey survey = { 0 };
	struct coff_file file;
	struct arfs_error ignored;

	if (coff_open(&file, reading->bytes, &ignored) < 0 ||
	    file.form == COFF_FORM_OTHER_ANONYMOUS)
		return;
	/* Windows relocates code at load time, so a DLL takes whatever a program takes. */
	makeup->fit = FIT_SHARED;
	makeup->has_sizes = true;
	if (file.form == COFF_FORM_LTCG) {
		attribute_need_plugin(reading, "MSVC's");
		attribute_add(reading, ATTRIBUTE_LTO, "MSVC /GL");
		attribute_add_size(reading, BYTES_BITCODE, file.bytes.end);
		return;
	}
	for (uint32_t number = 1; number <= file.section_count; number++)
		note_section(reading, &file, &survey, number);
	struct name names = file.table.strings.end ? name_of(file.table.strings) : NAME("");

	attribute_add_lto(reading, &survey.lto, names);
	if (!reading->all)
		return;
	attribute_add_cxx_library(reading, names);
	if (survey.codeview.end)
		add_compiler(reading, survey.codeview);
	if (survey.gcc_name.end && name_starts_with(name_of(survey.gcc_name), NAME("GCC: ")))
		attribute_add_name(reading, ATTRIBUTE_COMPILER, name_of(survey.gcc_name));
}
