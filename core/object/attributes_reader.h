/* attributes_reader.h: what the attribute readers of each kind share.  Private to object/.
 *
 * A reader states what the object says, and nothing where it is silent or damaged.  Sections can
 * overlap, so a reader takes only the first of a name, or bounds its work by the object's size. */
#pragma once

#include "core/object/attributes.h"
#include "core/object/bytes.h"

struct attribute_reading {
	struct cursor bytes; /* the whole object, at position 0 */
	bool all;            /* else only what domain.h judges is wanted */
	struct object_attributes *out;
	size_t settings;
};

void elf_attributes(struct attribute_reading *reading);
void macho_attributes(struct attribute_reading *reading);
void coff_attributes(struct attribute_reading *reading);
void wasm_attributes(struct attribute_reading *reading);
void bitcode_attributes(struct attribute_reading *reading);
void xcoff_attributes(struct attribute_reading *reading);
void sdcc_attributes(struct attribute_reading *reading);

/* For "%.*s": no value is longer than this. */
#define NAME_ARGUMENTS(name) (int)min_u64((name).length, UINT8_MAX), (name).text

/* The entry of a table of names, or "" if it has none. */
#define NAME_AT(table, number)                                                                     \
	((number) < COUNT_OF(table) && (table)[number] ? (table)[number] : "")

/* The first value of an attribute stands, and an empty one states nothing.  These three take only
 * the start of the value's first line. */
void attribute_add(struct attribute_reading *reading, enum attribute_kind kind, const char *value);
void attribute_add_name(struct attribute_reading *reading, enum attribute_kind kind,
                        struct name value);
void attribute_printf(struct attribute_reading *reading, enum attribute_kind kind,
                      const char *format, ...) PRINTF_LIKE(3, 4);
void attribute_add_setting(struct attribute_reading *reading, struct name name, struct name value);
/* The sizes never add up to more than the object. */
void attribute_add_size(struct attribute_reading *reading, enum byte_use use, uint64_t size);
/* A reader that can judge sets makeup.fit to FIT_SHARED, and then calls this for each obstacle. */
void attribute_limit_fit(struct attribute_reading *reading, enum fit fit, const char *obstacle);

/* What a toolchain leaves in objects of several formats: see attributes_toolchain.c. */

/* `names` holds the names of the object's symbols, in any arrangement. */
void attribute_add_cxx_library(struct attribute_reading *reading, struct name names);
/* `directives` is text for Microsoft's linker. */
void attribute_add_directives(struct attribute_reading *reading, struct cursor directives);
/* States nothing for the version 0. */
void attribute_add_minimum_os(struct attribute_reading *reading, unsigned major, unsigned minor,
                              unsigned patch);
/* For an object that only one compiler's plugin can turn into machine code. */
void attribute_need_plugin(struct attribute_reading *reading, const char *format);
/* Appends the version of LLVM that wrote the bitcode, as ", version 19.1.7", or nothing. */
void bitcode_describe_version(struct cursor bitcode, struct buf *out);

/* The sections of an object with intermediate code.  All zeros is an object that has none. */
struct lto_sections {
	bool has_gcc, has_llvm;
	bool llvm_is_for_lto; /* as by -ffat-lto-objects, and not merely embedded */
	struct cursor gcc_header, llvm;
	struct name gcc_options, gcc_symbols;
};

/* Returns whether the section holds intermediate code.  32 bytes of the name are enough. */
bool lto_note_section(struct lto_sections *lto, struct name name, struct cursor data);
/* `names` is as for attribute_add_cxx_library().  Returns whether there is no machine code. */
bool attribute_add_lto(struct attribute_reading *reading, const struct lto_sections *lto,
                       struct name names);
