/* exports.h: what a linker sees of an ELF shared library.  Private to object/. */
#pragma once

#include "core/object/elf/file.h"
#include "core/object/reader.h"

/* Adds the dynamic symbols.  A default version goes by its plain name, and any other as `f@V1`. */
MUST_CHECK int elf_read_exports(struct symbol_scan *s, const struct elf_file *file);

/* The class of a symbol of either table, as far as the symbol itself tells. */
static inline struct symbol_class elf_class_of(const struct elf_file *file,
                                               const struct elf_symbol *symbol)
{
	struct symbol_class class = {
		.binding = SYMBOL_STRONG,
		.hidden = symbol->visibility == STV_HIDDEN || symbol->visibility == STV_INTERNAL,
	};

	if (!elf_symbol_is_global(file, symbol))
		class.binding = SYMBOL_LOCAL;
	else if (elf_symbol_is_undefined(file, symbol))
		class.binding = reference_binding(symbol->binding == STB_WEAK);
	else if (elf_symbol_is_common(file, symbol))
		class.binding = SYMBOL_COMMON;
	else if (symbol->binding == STB_WEAK)
		class.binding = SYMBOL_WEAK;
	else if (symbol->binding == STB_GNU_UNIQUE)
		class.binding = SYMBOL_COMDAT;
	return class;
}
