/* attributes.c: a version has its major number in the high 16 bits, then a byte each for the
 * others. LC_BUILD_VERSION    8 platform   12 minimum version LC_VERSION_MIN_*    8 minimum version
 *   relocation          0 address   4 symbol: 24 bits, then relative: 1, size: 2, external: 1, type
 */
#include "core/base/apple_arch.h"
#include "core/object/attributes_reader.h"
#include "core/object/macho/file.h"

enum {
	MINIMUM_MACOS = 0x24,
	MINIMUM_IOS = 0x25,
	MINIMUM_TVOS = 0x2f,
	MINIMUM_WATCHOS = 0x30,
	BUILD_VERSION = 0x32,
};
enum platform {
	MACOS = 1,
	IOS = 2,
	TVOS = 3,
	WATCHOS = 4,
	CATALYST = 6,
	TO_SIMULATOR = 5, /* from the number of iOS, tvOS or watchOS */
};
enum {
	SECTION_HAS_CODE = 0x400,
	ZEROFILL = 0x01,
	LARGE_ZEROFILL = 0x0c,
	THREAD_ZEROFILL = 0x12,
	RELOCATION_SIZE = 8,
	RELOCATION_UNSIGNED = 0,
	X86_64_SUBTRACTOR = 5,
	ARM64_SUBTRACTOR = 1,
};
#define SECTION_IS_CODE 0x80000000U

/* The older commands do not mark a simulator, but only that runs on Intel's CPUs. */
static uint64_t platform_of(const struct macho_file *file, const struct macho_command *command)
{
	unsigned shift = (uint8_t)file->cpu == APPLE_X86 ? TO_SIMULATOR : 0;

	switch (command->type) {
	case BUILD_VERSION:
		return peek(&command->bytes, 8, 4, file->big_endian);
	case MINIMUM_MACOS:
		return MACOS;
	case MINIMUM_IOS:
		return IOS + shift;
	case MINIMUM_TVOS:
		return TVOS + shift;
	case MINIMUM_WATCHOS:
		return WATCHOS + shift;
	default:
		return 0;
	}
}

static void add_platform(struct attribute_reading *reading, const struct macho_file *file)
{
	static const char *const names[] = {
		NULL,
		PLATFORM_MACOS,
		"iOS",
		"tvOS",
		"watchOS",
		"bridgeOS",
		PLATFORM_CATALYST,
		"iOS Simulator",
		"tvOS Simulator",
		"watchOS Simulator",
		"DriverKit",
		"visionOS",
		"visionOS Simulator",
	};
	struct cursor commands = file->commands;
	struct macho_command command;
	uint64_t first = 0, version = 0, seen = 0;

	while (macho_next_command(file, &commands, &command)) {
		uint64_t platform = platform_of(file, &command);

		if (!*NAME_AT(names, platform))
			continue;
		seen |= 1U << platform;
		if (first)
			continue;
		first = platform;
		version = peek(&command.bytes, command.type == BUILD_VERSION ? 12 : 8, 4,
		               file->big_endian);
	}
	if (seen == (1U << MACOS | 1U << CATALYST))
		attribute_add(reading, ATTRIBUTE_PLATFORM, PLATFORM_ZIPPERED);
	else if (seen == 1U << first)
		attribute_add(reading, ATTRIBUTE_PLATFORM, names[first]);
	if (reading->all)
		attribute_add_minimum_os(reading, (unsigned)version >> 16, (uint8_t)(version >> 8),
		                         (uint8_t)version);
}

/* A pair of a subtractor and an address is a distance, which needs no fixing at load time. */
static bool has_addresses(const struct macho_file *file, struct cursor relocations)
{
	unsigned subtractor =
	        (uint8_t)file->cpu == APPLE_X86 ? X86_64_SUBTRACTOR : ARM64_SUBTRACTOR;
	bool is_distance = false;

	for (uint64_t at = 0; at < relocations.end; at += RELOCATION_SIZE) {
		uint64_t type = peek_le(&relocations, at + 4, 4) >> 28;

		if (type == RELOCATION_UNSIGNED && !is_distance)
			return true;
		is_distance = type == subtractor;
	}
	return false;
}

/* On 64-bit Intel and ARM the instructions are always position-independent. */
static void judge_fit(struct attribute_reading *reading, const struct macho_file *file)
{
	struct macho_sections place = { .commands = file->commands };
	struct macho_section section;
	uint64_t left = file->bytes.end;

	if (file->type != MH_OBJECT || file->big_endian ||
	    !(file->cpu & (APPLE_ABI64 | APPLE_ABI64_32)))
		return;
	reading->out->makeup.fit = FIT_SHARED;
	while (macho_next_section(file, &place, &section)) {
		uint64_t size = (uint64_t)section.relocation_count * RELOCATION_SIZE;
		struct cursor relocations = cursor_slice(&file->bytes, section.relocations, size);

		if (!name_equals(section.segment, NAME("__TEXT")) ||
		    name_equals(section.name, NAME("__eh_frame")))
			continue;
		if (relocations.overrun || size > left) {
			attribute_limit_fit(reading, FIT_UNKNOWN, NULL);
			return;
		}
		left -= size;
		if (has_addresses(file, relocations))
			attribute_limit_fit(reading, FIT_NEITHER,
			                    "has addresses in read-only sections");
	}
}

/* Nothing else names the compiler.  Clang's name is the first string of the debug information. */
static void add_compiler(struct attribute_reading *reading, struct cursor strings)
{
	struct name first = name_in_field(&strings, 0, min_u64(strings.end, UINT8_MAX));

	if (name_contains(first, "clang version ") || name_contains(first, "LLVM version ") ||
	    name_contains(first, "rustc version "))
		attribute_add_name(reading, ATTRIBUTE_COMPILER, first);
}

static void add_sections(struct attribute_reading *reading, const struct macho_file *file)
{
	struct macho_sections place = { .commands = file->commands };
	struct macho_section section;
	struct lto_sections lto = { 0 };

	while (macho_next_section(file, &place, &section)) {
		struct cursor data = cursor_slice(&file->bytes, section.offset, section.size);
		unsigned type = section.flags & UINT8_MAX;
		enum byte_use use = BYTES_DATA;

		if (type == ZEROFILL || type == LARGE_ZEROFILL || type == THREAD_ZEROFILL)
			continue;
		if (section.flags & (SECTION_IS_CODE | SECTION_HAS_CODE))
			use = BYTES_CODE;
		else if (name_equals(section.segment, NAME("__LLVM")) &&
		         lto_note_section(&lto, section.name, data))
			use = BYTES_BITCODE;
		else if (name_equals(section.segment, NAME("__DWARF")))
			use = BYTES_DEBUG;
		attribute_add_size(reading, use, section.size);
		if (use == BYTES_DEBUG)
			attribute_add_size(reading, use,
			                   (uint64_t)section.relocation_count * RELOCATION_SIZE);
		if (name_equals(section.name, NAME("__debug_str")))
			add_compiler(reading, data);
	}
	reading->out->makeup.has_sizes = true;
	attribute_add_lto(reading, &lto, NAME(""));
}

void macho_attributes(struct attribute_reading *reading)
{
	struct macho_file file;
	struct macho_symbols symbols;
	struct arfs_error ignored;

	if (macho_open(&file, reading->bytes, &ignored) < 0)
		return;
	add_platform(reading, &file);
	if (!reading->all)
		return;
	add_sections(reading, &file);
	judge_fit(reading, &file);
	if (macho_open_symbols(&file, &symbols, &ignored) == 0 && symbols.count)
		attribute_add_cxx_library(reading, name_of(symbols.strings));
}
