/* bitcode_module.c: for bitcode with no usable symbol table.  Two things are out of reach here,
 * since they take an assembler or the module's types: symbols that module-level assembly defines,
 * and the "@N" of stdcall and fastcall names. */
#include "core/object/bitcode_module.h"

#include <stdlib.h>

enum {
	BLOCKINFO_BLOCK = 0,
	NAMES_BLOCK = 14
};
enum {
	BLOCKINFO_SELECT = 1,
	NAMES_VALUE = 1,
	NAMES_FUNCTION = 3
};
enum {
	VERSION = 1,
	TRIPLE = 2,
	DATA_LAYOUT = 3,
	SECTION_NAME = 5
};
enum {
	VARIABLE = 7,
	FUNCTION = 8,
	OLD_ALIAS = 9,
	ALIAS = 14,
	IFUNC = 18
};
/* From this version of the module on, a global's record starts with its place in `strings`. */
enum {
	STRING_TABLE_VERSION = 2
};

/* Sets of linkages. */
enum {
	NOT_EXPORTED = 1 << 3 | 1 << 7 | 1 << 9 | 1 << 12 | 1 << 13 | 1 << 14,
	REPLACEABLE = 1 << 1 | 1 << 4 | 1 << 8 | 1 << 10 | 1 << 11 | 0xf << 16,
};

struct global {
	uint64_t name_at, name_length; /* in the string table, or before that in `names` */
	uint8_t code;
	bool indexed, strong;
};

struct module {
	struct scan *scan;
	bool uses_string_table;
	bool underscore;      /* the target puts one in front of names */
	bool microsoft_names; /* except of those that start with "?" */
	uint64_t sections, metadata_section;
	struct global *globals;
	size_t count, capacity;
	struct buf names;
	struct abbreviations name_forms;
};

uint8_t bitcode_target_flags(struct name triple)
{
	static const char *const apple[] = { "-darwin",  "-macos", "-ios",      "-tvos",
		                             "-watchos", "-xros",  "-driverkit" };
	const char *dash = memchr(triple.text, '-', triple.length);
	struct name arch = { triple.text, dash ? (size_t)(dash - triple.text) : triple.length };
	uint8_t flags = 0;

	for (size_t i = 0; i < COUNT_OF(apple); i++)
		if (name_contains(triple, apple[i]))
			flags |= OBJECT_FOR_DARWIN;
	if (name_contains(triple, "-aix"))
		flags |= OBJECT_FOR_AIX;
	if (name_contains(triple, "-windows") || name_contains(triple, "-win32")) {
		flags |= OBJECT_FOR_WINDOWS;
		if (name_equals(arch, NAME("arm64ec")))
			flags |= OBJECT_ARM64EC;
		if (name_equals(arch, NAME("aarch64")) || name_equals(arch, NAME("arm64")))
			flags |= OBJECT_ARM64;
	}
	if ((name_contains(arch, "64") && !name_contains(arch, "_32")) ||
	    name_equals(arch, NAME("s390x")) || name_equals(arch, NAME("sparcv9")))
		flags |= OBJECT_64BIT;
	/* Of the big-endian targets, only these have a dialect that asks. */
	if (name_equals(arch, NAME("powerpc")) || name_equals(arch, NAME("powerpc64")))
		flags |= OBJECT_BIG_ENDIAN;
	return flags;
}

static bool linkage_in(uint64_t linkage, uint32_t set)
{
	return linkage < 32 && set >> linkage & 1;
}

static void add_global(struct module *m, const struct bit_entry *record)
{
	const uint64_t *field = record->operands + (m->uses_string_table ? 2 : 0);
	uint64_t linkage = field[record->code == OLD_ALIAS ? 2 : 3];
	bool defined = true, comdat = false;

	if (record->code == VARIABLE) {
		defined = field[2] && !(field[5] && field[5] == m->metadata_section);
		comdat = field[11];
	} else if (record->code == FUNCTION) {
		defined = !field[2];
		comdat = field[12];
	}
	m->globals = array_grow(m->globals, m->count, &m->capacity, sizeof *m->globals);
	m->globals[m->count++] = (struct global){
		.name_at = m->uses_string_table ? record->operands[0] : 0,
		.name_length = m->uses_string_table ? record->operands[1] : 0,
		.code = record->code == OLD_ALIAS ? ALIAS : (uint8_t)record->code,
		.indexed = defined && !linkage_in(linkage, NOT_EXPORTED),
		.strong = !comdat && !linkage_in(linkage, REPLACEABLE),
	};
}

static void note_record(struct module *m, const struct bit_entry *record)
{
	struct name text = name_in(&record->text);

	switch (record->code) {
	case VERSION:
		m->uses_string_table = record->operands[0] >= STRING_TABLE_VERSION;
		break;
	case TRIPLE:
		m->scan->report->traits.flags = bitcode_target_flags(text);
		break;
	case DATA_LAYOUT:
		m->microsoft_names = name_contains(text, "m:x");
		m->underscore = m->microsoft_names || name_contains(text, "m:o");
		break;
	case SECTION_NAME:
		m->sections++;
		if (name_equals(text, NAME("llvm.metadata")))
			m->metadata_section = m->sections;
		break;
	case VARIABLE:
	case FUNCTION:
	case OLD_ALIAS:
	case ALIAS:
	case IFUNC:
		if (text.length >= 3)
			add_global(m, record);
		break;
	default:
		break;
	}
}

static void note_name(struct module *m, const struct bit_entry *record)
{
	size_t skip = record->code == NAMES_VALUE ? 1 : 2;

	if ((record->code != NAMES_VALUE && record->code != NAMES_FUNCTION) ||
	    record->text.size <= skip || record->operands[0] >= m->count)
		return;
	struct global *global = &m->globals[record->operands[0]];

	global->name_at = m->names.size;
	global->name_length = record->text.size - skip;
	buf_add(&m->names, record->text.data + skip, global->name_length);
}

/* Old modules keep names in a block of their own, with abbreviations that BLOCKINFO defines. */
static int read_inner_block(struct module *m, struct bit_block block)
{
	AUTO_BLOCK struct bit_block b = block;
	AUTO_ENTRY struct bit_entry entry = { 0 };
	int rc;

	if (b.id == NAMES_BLOCK)
		b.inherited = &m->name_forms;
	while ((rc = bit_next(&b, &entry, m->scan->err)) > BIT_END) {
		if (rc == BIT_RECORD && b.id == NAMES_BLOCK)
			note_name(m, &entry);
		else if (rc == BIT_RECORD && entry.code == BLOCKINFO_SELECT)
			b.defines_for = entry.operands[0] == NAMES_BLOCK ? &m->name_forms : NULL;
	}
	return rc;
}

static int read_records(struct module *m, struct bit_block block)
{
	AUTO_BLOCK struct bit_block b = block;
	AUTO_ENTRY struct bit_entry entry = { 0 };
	int rc;

	while ((rc = bit_next(&b, &entry, m->scan->err)) > BIT_END) {
		if (rc == BIT_RECORD)
			note_record(m, &entry);
		else if (!m->uses_string_table &&
		         (entry.block.id == BLOCKINFO_BLOCK || entry.block.id == NAMES_BLOCK) &&
		         (rc = read_inner_block(m, entry.block)) < 0)
			break;
	}
	return rc;
}

static int report_global(const struct module *m, const struct global *global, struct cursor strings)
{
	struct cursor bytes = cursor_slice(&strings, global->name_at, global->name_length);
	struct name name = name_of(bytes);
	bool underscore =
	        m->underscore && !(m->microsoft_names && name_starts_with(name, NAME("?")));

	if (bytes.overrun)
		return scan_damaged(m->scan, 0, "a symbol's name lies outside the string table");
	if (name_starts_with(name, NAME("llvm.")))
		return 0;
	/* A leading \1 asks for the rest to be taken as it is. */
	if (name_starts_with(name, NAME("\1")))
		return scan_add(m->scan, "", (struct name){ name.text + 1, name.length - 1 },
		                global->strong);
	return scan_add(m->scan, underscore ? "_" : "", name, global->strong);
}

int bitcode_module_read(struct scan *s, struct bit_block block, struct cursor strings)
{
	static const uint8_t order[] = { FUNCTION, VARIABLE, ALIAS, IFUNC };
	struct module m = { .scan = s };
	int rc = read_records(&m, block);

	if (!m.uses_string_table)
		strings = cursor_over(buf_text(&m.names), m.names.size, 0);
	for (size_t pass = 0; pass < COUNT_OF(order); pass++)
		for (size_t i = 0; rc == 0 && i < m.count; i++)
			if (m.globals[i].indexed && m.globals[i].code == order[pass])
				rc = report_global(&m, &m.globals[i], strings);
	free(m.globals);
	buf_free(&m.names);
	abbreviations_free(&m.name_forms);
	return rc;
}
