/* attributes.h: what the parts of the ELF attribute reader share.  Private to object/. */
#pragma once

#include "core/object/attributes_reader.h"
#include "core/object/elf/file.h"

/* What one pass over the section table finds. */
struct elf_survey {
	struct elf_file file;
	bool has_code; /* even an empty section for it */
	bool has_preinit_array;
	uint32_t symbols;               /* the number of SHT_SYMTAB, or 0 */
	struct cursor build_attributes; /* ARM's, RISC-V's or GNU's */
	struct cursor mips_flags, properties, comment;
	struct lto_sections lto;
};

/* The CPU, and the choices of the machine's ABI. */
void elf_add_abi(struct attribute_reading *reading, const struct elf_survey *survey);
/* Sets makeup.fit, and the two lists beside it, from the relocations. */
void elf_judge_fit(struct attribute_reading *reading, const struct elf_survey *survey,
                   const struct elf_symbols *symbols);
