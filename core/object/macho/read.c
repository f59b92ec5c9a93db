/* read.c: the symbols of a Mach-O object. */
#include "core/base/apple_arch.h"
#include "core/object/macho/file.h"
#include "core/object/reader.h"

enum {
	S_ATTR_SOME_INSTRUCTIONS = 0x400,
	S_ATTR_NO_TOC = 0x40000000,
	MAX_SECTION = 255,
};

/* `no_toc` goes by section number. */
static struct symbol_class class_of(const struct macho_symbol *symbol, const bool *no_toc)
{
	struct symbol_class class = { .hidden = symbol->type & N_PEXT };

	if (!(symbol->type & N_EXT)) {
		class.binding = SYMBOL_LOCAL;
	} else if (symbol->type & N_TYPE) {
		class.binding = definition_binding(symbol->description & N_WEAK_DEF);
		if ((symbol->type & N_TYPE) == N_SECT && no_toc[symbol->section])
			class.optional = OPTIONAL_DARWIN_NO_TOC;
	} else if (symbol->value) {
		class.binding = SYMBOL_COMMON;
		class.optional = OPTIONAL_DARWIN_COMMON;
	} else {
		class.binding = reference_binding(symbol->description & N_WEAK_REF);
	}
	return class;
}

static int read_symbols(struct symbol_scan *s, const struct macho_file *file)
{
	struct macho_sections place = { .commands = file->commands };
	struct macho_section section;
	struct macho_symbols table;
	bool no_toc[MAX_SECTION + 1] = { 0 };
	int rc = macho_open_symbols(file, &table, s->err);

	for (unsigned i = 1; i <= MAX_SECTION && macho_next_section(file, &place, &section); i++) {
		no_toc[i] = section.flags & S_ATTR_NO_TOC;
		s->report->stripped |= rc == 0 && !table.count && section.size &&
		                       section.flags & S_ATTR_SOME_INSTRUCTIONS;
	}
	for (uint32_t i = 0; rc == 0 && i < table.count; i++) {
		struct macho_symbol symbol = macho_symbol(file, &table, i);

		if (symbol.name && !(symbol.type & N_STAB) && symbol.type & (N_EXT | N_TYPE))
			rc = scan_add_from(s, table.strings, symbol.name,
			                   class_of(&symbol, no_toc));
	}
	return rc;
}

static int read_macho(struct symbol_scan *s)
{
	struct macho_file file;
	int rc = macho_open(&file, s->bytes, s->err);

	scan_set_layout(s, file.word * 8, file.big_endian);
	s->report->target.machine = file.cpu;
	s->report->target.subtype = file.subtype & APPLE_SUBTYPE_MASK;
	s->report->linked = file.type > MH_OBJECT;
	return rc < 0 ? rc : read_symbols(s, &file);
}

const struct object_reader macho_reader = { OBJECT_MACHO, "Mach-O object", macho_has_magic,
	                                    read_macho };
