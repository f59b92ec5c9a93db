/* module.c: two things are out of reach here, since they take an assembler or the module's
 * types: symbols that module-level assembly defines, and the "@N" that Windows adds to the names of
 * some calling conventions.  After the place of its name, a global's record has these fields:
 *   variable   2 initialiser   3 linkage   5 section   6 visibility   11 comdat
 *   function   1 calling convention   2 is a declaration   3 linkage   7 visibility   12 comdat
 *   alias      3 linkage   4 visibility;  both come one sooner in the old form */
#include "core/object/bitcode/module.h"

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
	ASSEMBLY = 4,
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
	LOCAL_LINKAGES = 1 << 3 | 1 << 9 | 1 << 13 | 1 << 14,
	WEAK_LINKAGES = 1 << 1 | 1 << 4 | 1 << 10 | 1 << 11 | 0xf << 16,
};
enum {
	EXTERNAL_WEAK_LINKAGE = 7,
	COMMON_LINKAGE = 8,
	AVAILABLE_EXTERNALLY_LINKAGE = 12,
	HIDDEN_VISIBILITY = 1,
};
enum {
	STDCALL = 64,
	FASTCALL = 65,
	VECTORCALL = 80,
};

struct module_global {
	uint64_t name_at, name_length; /* in the string table, or before that in `names` */
	uint64_t visibility, convention;
	enum symbol_binding binding;
	uint8_t code;
	bool is_symbol; /* neither local nor metadata */
};

struct module {
	struct symbol_scan *scan;
	bool uses_string_table;
	bool underscore;      /* the target puts one in front of names */
	bool microsoft_names; /* except of those that start with "?" */
	uint64_t sections, metadata_section;
	struct module_global *globals;
	size_t count, capacity;
	struct buf names;
	struct abbreviations name_forms;
};

static bool is_big_endian(struct name arch)
{
	static const char *const big[] = { "powerpc", "powerpc64", "s390x",   "sparc",
		                           "sparcv9", "sparc64",   "mips",    "mips64",
		                           "m68k",    "armeb",     "thumbeb", "aarch64_be" };

	for (size_t i = 0; i < COUNT_OF(big); i++)
		if (name_equals(arch, name_of_text(big[i])))
			return true;
	return false;
}

/* Returns a set of enum object_flag. */
static uint8_t flags_for(struct name triple)
{
	static const char *const apple[] = { "-darwin",  "-macos", "-ios",      "-tvos",
		                             "-watchos", "-xros",  "-driverkit" };
	struct name arch = name_before(triple, '-');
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

void bitcode_set_target(struct symbol_scan *s, struct name triple)
{
	struct object_target *target = &s->report->target;
	size_t length = min_u64(triple.length, sizeof target->triple - 1);

	s->report->traits.flags = flags_for(triple);
	memcpy(target->triple, triple.text, length);
	target->triple[length] = '\0';
	if (length)
		target->bits = s->report->traits.flags & OBJECT_64BIT ? 64 : 32;
	target->big_endian = is_big_endian(name_before(triple, '-'));
}

struct symbol_class bitcode_class(const struct symbol_scan *s, enum symbol_binding binding,
                                  uint64_t visibility)
{
	struct symbol_class class = bound(binding);

	class.hidden = visibility == HIDDEN_VISIBILITY;
	if (binding == SYMBOL_COMMON && s->report->traits.flags & OBJECT_FOR_DARWIN)
		class.optional = OPTIONAL_DARWIN_COMMON;
	return class;
}

static bool linkage_in(uint64_t linkage, uint32_t set)
{
	return linkage < 32 && set >> linkage & 1;
}

static enum symbol_binding binding_of(uint64_t linkage, bool has_body, bool has_comdat)
{
	if (linkage == EXTERNAL_WEAK_LINKAGE)
		return SYMBOL_WEAK_UNDEFINED;
	if (!has_body || linkage == AVAILABLE_EXTERNALLY_LINKAGE)
		return SYMBOL_UNDEFINED;
	if (linkage == COMMON_LINKAGE)
		return SYMBOL_COMMON;
	if (linkage_in(linkage, WEAK_LINKAGES))
		return SYMBOL_WEAK;
	if (has_comdat)
		return SYMBOL_COMDAT;
	return SYMBOL_STRONG;
}

static void add_global(struct module *m, const struct bit_entry *record)
{
	const uint64_t *field = record->operands;
	struct module_global global = { .code = (uint8_t)record->code };

	if (m->uses_string_table) {
		global.name_at = *field++;
		global.name_length = *field++;
	}
	unsigned linkage_at = record->code == OLD_ALIAS ? 2 : 3;
	uint64_t linkage = field[linkage_at];

	global.is_symbol = !linkage_in(linkage, LOCAL_LINKAGES);
	if (record->code == VARIABLE) {
		global.binding = binding_of(linkage, field[2], field[11]);
		global.visibility = field[6];
		if (field[5] && field[5] == m->metadata_section)
			global.is_symbol = false;
	} else if (record->code == FUNCTION) {
		global.binding = binding_of(linkage, !field[2], field[12]);
		global.visibility = field[7];
		global.convention = field[1];
	} else {
		global.binding = binding_of(linkage, true, false);
		global.visibility = field[linkage_at + 1];
		if (record->code == OLD_ALIAS)
			global.code = ALIAS;
	}
	m->globals = array_grow(m->globals, m->count, &m->capacity, sizeof *m->globals);
	m->globals[m->count++] = global;
}

static void note_record(struct module *m, const struct bit_entry *record)
{
	struct name text = name_in(&record->text);

	switch (record->code) {
	case VERSION:
		m->uses_string_table = record->operands[0] >= STRING_TABLE_VERSION;
		break;
	case TRIPLE:
		bitcode_set_target(m->scan, text);
		break;
	case ASSEMBLY:
		if (text.length)
			m->scan->incomplete = "it has module assembly and no symbol table, so only "
			                      "LLVM's tools know all of its symbols";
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
	struct module_global *global = &m->globals[record->operands[0]];

	global->name_at = m->names.size;
	global->name_length = record->text.size - skip;
	buf_add(&m->names, record->text.data + skip, global->name_length);
}

/* Old modules keep names in a block of their own, with abbreviations that BLOCKINFO defines. */
static int read_inner_block(struct module *m, struct bit_block block)
{
	AUTO_BLOCK struct bit_block b = block;
	AUTO_ENTRY struct bit_entry entry = { 0 };

	if (b.id == NAMES_BLOCK)
		b.inherited = &m->name_forms;
	for (;;) {
		int rc = bit_next(&b, &entry, m->scan->err);

		if (rc < 0 || entry.type == BIT_END)
			return rc;
		if (entry.type == BIT_RECORD && b.id == NAMES_BLOCK)
			note_name(m, &entry);
		else if (entry.type == BIT_RECORD && entry.code == BLOCKINFO_SELECT)
			b.defines_for = entry.operands[0] == NAMES_BLOCK ? &m->name_forms : NULL;
	}
}

static int read_records(struct module *m, struct bit_block block)
{
	AUTO_BLOCK struct bit_block b = block;
	AUTO_ENTRY struct bit_entry entry = { 0 };
	int rc = 0;

	while (rc == 0) {
		rc = bit_next(&b, &entry, m->scan->err);
		if (rc < 0 || entry.type == BIT_END)
			break;
		if (entry.type == BIT_RECORD)
			note_record(m, &entry);
		else if (!m->uses_string_table &&
		         (entry.block.id == BLOCKINFO_BLOCK || entry.block.id == NAMES_BLOCK))
			rc = read_inner_block(m, entry.block);
	}
	return rc;
}

/* Does the linker's name for it end in the size of its arguments? */
static bool is_decorated(const struct module *m, const struct module_global *global,
                         struct name name)
{
	if (name_starts_with(name, NAME("?")))
		return false;
	return global->convention == VECTORCALL ||
	       (m->microsoft_names &&
	        (global->convention == STDCALL || global->convention == FASTCALL));
}

static int report_global(const struct module *m, const struct module_global *global,
                         struct cursor strings)
{
	struct cursor bytes = cursor_slice(&strings, global->name_at, global->name_length);
	struct symbol_class class = bitcode_class(m->scan, global->binding, global->visibility);
	struct name name = name_of(bytes);
	bool underscore =
	        m->underscore && !(m->microsoft_names && name_starts_with(name, NAME("?")));

	if (!scan_wants(m->scan, class))
		return 0;
	if (bytes.overrun)
		return scan_damaged(m->scan, 0, "a symbol's name lies outside the string table");
	if (name_starts_with(name, NAME("llvm.")))
		return 0;
	/* A leading \1 asks for the rest to be taken as it is. */
	if (name_starts_with(name, NAME("\1")))
		return scan_add(m->scan, "", (struct name){ name.text + 1, name.length - 1 },
		                class);
	if (is_decorated(m, global, name)) {
		m->scan->incomplete = "it has no symbol table, and only LLVM's tools can spell its "
		                      "stdcall, fastcall or vectorcall names";
		return 0;
	}
	return scan_add(m->scan, underscore ? "_" : "", name, class);
}

int bitcode_module_read(struct symbol_scan *s, struct bit_block block, struct cursor strings)
{
	/* LLVM lists the symbols of a module in this order. */
	static const uint8_t order[] = { FUNCTION, VARIABLE, ALIAS, IFUNC };
	struct module m = { .scan = s };
	int rc = read_records(&m, block);

	if (!m.uses_string_table)
		strings = cursor_over(buf_text(&m.names), m.names.size, 0);
	for (size_t pass = 0; pass < COUNT_OF(order); pass++)
		for (size_t i = 0; rc == 0 && i < m.count; i++)
			if (m.globals[i].is_symbol && m.globals[i].code == order[pass])
				rc = report_global(&m, &m.globals[i], strings);
	free(m.globals);
	buf_free(&m.names);
	abbreviations_free(&m.name_forms);
	return rc;
}
