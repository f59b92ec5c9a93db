/* file.h: walks an ELF file of either class and byte order.  It borrows the bytes, allocates
 * nothing, and reads nothing outside them.  Each `at` counts from the start of the file. */
#pragma once

#include "core/object/bytes.h"

#include <elf.h>

struct elf_file {
	struct cursor bytes;
	bool is_64bit, big_endian;
	uint16_t type, machine;
	uint32_t flags;
	/* elf_open() sets the rest, with the extended numbers that section 0 may hold. */
	uint64_t sections_at;
	uint32_t section_count, names_section;
	struct cursor section_names;
};

/* The place, size and value of a field of <elf.h>, as in ELF_OFFSET(file, Shdr, sh_size). */
#define ELF_SIZE(file, type) ((file)->is_64bit ? sizeof(Elf64_##type) : sizeof(Elf32_##type))
#define ELF_OFFSET(file, type, field)                                                              \
	(offsetof(Elf32_##type, field) +                                                           \
	 (file)->is_64bit * (offsetof(Elf64_##type, field) - offsetof(Elf32_##type, field)))
#define ELF_WIDTH(file, type, field)                                                               \
	(unsigned)(sizeof((Elf32_##type){ 0 }.field) +                                             \
	           (file)->is_64bit * (sizeof((Elf64_##type){ 0 }.field) -                         \
	                               sizeof((Elf32_##type){ 0 }.field)))
#define ELF_FIELD(file, at, type, field)                                                           \
	((file)->is_64bit ? peek(&(file)->bytes, (at) + offsetof(Elf64_##type, field),             \
	                         sizeof((Elf64_##type){ 0 }.field), (file)->big_endian)            \
	                  : peek(&(file)->bytes, (at) + offsetof(Elf32_##type, field),             \
	                         sizeof((Elf32_##type){ 0 }.field), (file)->big_endian))

struct elf_section {
	uint64_t at; /* of its header */
	uint32_t name, type, link, info;
	uint64_t flags, offset, size;
};

struct elf_symbols {
	uint64_t at;
	uint32_t count, strings_section;
	struct cursor strings;
	struct cursor extended; /* the content of SHT_SYMTAB_SHNDX, or empty */
};

struct elf_symbol {
	uint64_t at;
	uint32_t name;    /* for name_in_table() */
	uint32_t section; /* the section that holds it, or 0 if none does */
	uint16_t shndx;   /* as stored: SHN_UNDEF, SHN_ABS and the like */
	uint8_t binding, type, visibility;
	uint64_t value;
};

/* Checks the header and the section table.  The fields up to `flags` are set even if it fails. */
MUST_CHECK int elf_open(struct elf_file *file, struct cursor bytes, struct arfs_error *err);

/* All zeros if the file has no such section. */
struct elf_section elf_section(const struct elf_file *file, uint32_t number);
/* The number of the first section of this type, or 0. */
uint32_t elf_find_section(const struct elf_file *file, uint32_t type);
/* The first `limit` bytes of its name at most; empty if it has none. */
struct name elf_section_name(const struct elf_file *file, const struct elf_section *section,
                             size_t limit);
bool elf_section_is(const struct elf_file *file, const struct elf_section *section,
                    struct name name);
bool elf_section_starts_with(const struct elf_file *file, const struct elf_section *section,
                             struct name prefix);
/* Its bytes as stored, which may be compressed; none for SHT_NOBITS.  A failure names `what`. */
MUST_CHECK int elf_section_data(const struct elf_file *file, const struct elf_section *section,
                                const char *what, struct cursor *data, struct arfs_error *err);
MUST_CHECK int elf_string_table(const struct elf_file *file, uint32_t number,
                                struct cursor *strings, struct arfs_error *err);

/* Opens section `number`, an SHT_SYMTAB or SHT_DYNSYM.  `extended` is the number of its
 * SHT_SYMTAB_SHNDX, or 0. */
MUST_CHECK int elf_open_symbols(const struct elf_file *file, uint32_t number, uint32_t extended,
                                struct elf_symbols *symbols, struct arfs_error *err);
/* `number` is below symbols->count. */
struct elf_symbol elf_symbol(const struct elf_file *file, const struct elf_symbols *symbols,
                             uint32_t number);
bool elf_symbol_is_common(const struct elf_file *file, const struct elf_symbol *symbol);
bool elf_symbol_is_undefined(const struct elf_file *file, const struct elf_symbol *symbol);
bool elf_symbol_is_global(const struct elf_file *file, const struct elf_symbol *symbol);
