/* attributes.c: the triple, and the strings of the first module's metadata.  Those stand in the
 * order of their first use, so the value of a module flag follows its name.
 *   record of the strings   count, offset of their bytes, blob: a vbr6 length for each, the bytes
 */
#include "core/object/attributes_reader.h"
#include "core/object/bitcode/file.h"

#include <elf.h>
#include <fnmatch.h>
#include <stdlib.h>

enum {
	LINKER_OPTIONS_AT = 60, /* in the symbol table */
	METADATA_BLOCK = 15,
	THIN_SUMMARY_BLOCK = 20,
	STRINGS_RECORD = 35,
	LENGTH_BITS = 6,
};

struct module_survey {
	bool is_thin, is_pic, is_pie, has_strings;
	struct name riscv_abi, compiler;
};

static bool fits(const char *pattern, const char *triple)
{
	return fnmatch(pattern, triple, 0) == 0;
}

/* The first row that fits counts.  The version follows the system's name. */
static const struct triple_platform {
	const char *system, *environment, *name;
} platforms[] = {
	{ "-macosx", "*", PLATFORM_MACOS },
	{ "-macos", "*", PLATFORM_MACOS },
	{ "-ios", "*-macabi", PLATFORM_CATALYST },
	{ "-ios", "*-simulator", "iOS Simulator" },
	{ "-ios", "[at]*", "iOS" },
	{ "-tvos", "*-simulator", "tvOS Simulator" },
	{ "-tvos", "[at]*", "tvOS" },
	{ "-watchos", "*-simulator", "watchOS Simulator" },
	{ "-watchos", "[at]*", "watchOS" },
	{ "-xros", "*-simulator", "visionOS Simulator" },
	{ "-xros", "*", "visionOS" },
	{ "-driverkit", "*", "DriverKit" },
};

static void add_platform(struct attribute_reading *reading, const char *triple)
{
	for (const struct triple_platform *row = platforms; row < platforms + COUNT_OF(platforms);
	     row++) {
		char *at = strstr(triple, row->system);
		unsigned parts[3] = { 0 };

		if (!at || !fits(row->environment, triple))
			continue;
		attribute_add(reading, ATTRIBUTE_PLATFORM, row->name);
		at += strlen(row->system);
		for (size_t i = 0; i < COUNT_OF(parts) && *at >= '0' && *at <= '9'; i++) {
			parts[i] = (unsigned)strtoul(at, &at, 10);
			at += *at == '.';
		}
		if (reading->all)
			attribute_add_minimum_os(reading, parts[0], parts[1], parts[2]);
		return;
	}
}

/* Clang and rustc put the float ABI into the triple. */
static void add_arm(struct attribute_reading *reading, const char *triple)
{
	const char *version = strchr(triple, 'v');

	if (fits("*eabihf", triple))
		attribute_add(reading, ATTRIBUTE_FLOAT_ABI, "hard");
	else if (fits("*eabi", triple))
		attribute_add(reading, ATTRIBUTE_FLOAT_ABI, "soft");
	if (reading->all && version && version < triple + strcspn(triple, "-"))
		attribute_printf(reading, ATTRIBUTE_CPU, "%.*s", (int)strcspn(version, "-"),
		                 version);
}

/* The flag is "lp64" or "ilp32", and a letter for the float registers or for RVE. */
static void add_riscv(struct attribute_reading *reading, struct name abi)
{
	struct name base = name_starts_with(abi, NAME("lp64")) ? NAME("lp64") : NAME("ilp32");
	const char *float_abi = "soft";

	if (!name_starts_with(abi, base) || abi.length > base.length + 1)
		return;
	char letter = abi.text[abi.length - 1];

	if (letter == 'f')
		float_abi = "single";
	else if (letter == 'd')
		float_abi = "double";
	attribute_printf(reading, ATTRIBUTE_ABI, "%s%s", base.text, letter == 'e' ? "e" : "");
	attribute_add(reading, ATTRIBUTE_FLOAT_ABI, float_abi);
}

static uint64_t take_length(const struct cursor *lengths, uint64_t *bit)
{
	const unsigned more = 1U << (LENGTH_BITS - 1);
	uint64_t length = 0, group = more;

	for (unsigned shift = 0; group & more && shift < 32; shift += LENGTH_BITS - 1) {
		group = (peek_le(lengths, *bit / 8, 1) | peek_le(lengths, *bit / 8 + 1, 1) << 8) >>
		        *bit % 8;
		length |= (group & (more - 1)) << shift;
		*bit += LENGTH_BITS;
	}
	return length;
}

static void note_strings(struct module_survey *survey, const struct bit_entry *record)
{
	struct cursor text = record->blob;
	const struct cursor lengths = cursor_split(&text, record->operands[1]);
	struct name before = NAME("");
	uint64_t bit = 0;

	survey->has_strings = true;
	for (uint64_t left = record->operands[0]; left && bit / 8 < lengths.end; left--) {
		struct name string = name_of(cursor_split(&text, take_length(&lengths, &bit)));

		if (name_equals(before, NAME("target-abi")))
			survey->riscv_abi = string;
		survey->is_pic |= name_equals(string, NAME("PIC Level"));
		survey->is_pie |= name_equals(string, NAME("PIE Level"));
		if (!survey->compiler.length && (name_contains(string, "clang version ") ||
		                                 name_contains(string, "rustc version ")))
			survey->compiler = string;
		before = string;
	}
}

static struct module_survey survey_module(struct bit_block block)
{
	AUTO_BLOCK struct bit_block module = block;
	AUTO_ENTRY struct bit_entry entry = { 0 };
	struct module_survey survey = { 0 };
	struct arfs_error ignored;

	while (bit_next(&module, &entry, &ignored) == 0 && entry.type != BIT_END) {
		if (entry.type != BIT_BLOCK)
			continue;
		survey.is_thin |= entry.block.id == THIN_SUMMARY_BLOCK;
		if (entry.block.id != METADATA_BLOCK || survey.has_strings)
			continue;
		AUTO_BLOCK struct bit_block metadata = entry.block;

		if (bit_next(&metadata, &entry, &ignored) == 0 && entry.type == BIT_RECORD &&
		    entry.code == STRINGS_RECORD)
			note_strings(&survey, &entry);
	}
	return survey;
}

static void add_from_module(struct attribute_reading *reading, const struct bitcode_file *file,
                            bool is_riscv)
{
	const struct module_survey survey = survey_module(file->modules[0].block);
	AUTO_BUF struct buf version = { 0 };

	if (is_riscv)
		add_riscv(reading, survey.riscv_abi);
	if (!reading->all)
		return;
	bitcode_describe_version(reading->bytes, &version);
	attribute_printf(reading, ATTRIBUTE_LTO, "LLVM %s%s", survey.is_thin ? "thin" : "full",
	                 buf_text(&version));
	attribute_add_name(reading, ATTRIBUTE_COMPILER, survey.compiler);
	attribute_add_cxx_library(reading, name_of(file->modules[0].strings));
	/* Other code gets its model from the options of the link. */
	if (survey.is_pic && !survey.is_pie)
		reading->out->makeup.fit = FIT_SHARED;
}

void bitcode_attributes(struct attribute_reading *reading)
{
	const char *triple = reading->out->target.triple;
	const struct object_target native = target_native(&reading->out->target);
	bool is_riscv = native.kind == OBJECT_ELF && native.machine == EM_RISCV;
	struct bitcode_file file;
	struct arfs_error ignored;

	reading->out->makeup.has_sizes = true;
	attribute_add_size(reading, BYTES_BITCODE, reading->bytes.end);
	/* Code for no known machine, such as a graphics card's, is not for the host's linker. */
	if (native.kind != OBJECT_NONE)
		attribute_need_plugin(reading, "LLVM's");
	if (native.kind == OBJECT_MACHO)
		add_platform(reading, triple);
	else if (native.kind == OBJECT_ELF && native.machine == EM_ARM)
		add_arm(reading, triple);
	if (!reading->all && !is_riscv && native.kind != OBJECT_COFF)
		return;
	if (bitcode_open(&file, reading->bytes, &ignored) == 0) {
		if (native.kind == OBJECT_COFF && file.table.end)
			attribute_add_directives(
			        reading, bitcode_string(&file, &file.table, LINKER_OPTIONS_AT));
		if (reading->all || is_riscv)
			add_from_module(reading, &file, is_riscv);
	}
	bitcode_close(&file);
}
