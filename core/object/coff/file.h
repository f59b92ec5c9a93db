/* file.h: walks Microsoft's objects, which are all little-endian.  It borrows the bytes, allocates
 * nothing, and reads nothing outside them.  Each `at` counts from the start of the file.
 *   ordinary    0 machine u16   2 sections u16   8 symbols u32   12 their count u32
 *               16 size of the optional header u16   18 flags u16   20 that header, then sections
 *   the others  0 00 00 FF FF   4 version u16   6 machine u16, and then
 *     import    12 size of the strings u32   18 type u16   20 symbol NUL, DLL NUL  (version 0)
 *     bigobj    12 class id   44 sections u32   48 symbols u32   52 count u32   56 section headers
 *     /GL       12 class id, and a form that is not published
 *   section     0 name, or "/" and the decimal offset of a string, or "//" and that in base 64
 *               16 size u32   20 offset u32   36 flags u32
 *   symbol      0 name   8 value u32   12 section, u16 or in bigobj u32 */
#pragma once

#include "core/object/coff_table.h"

enum {
	COFF_SECTION_SIZE = 40,
	COFF_SECTION_COMDAT = 0x1000, /* in a section's flags */
	COFF_WEAK_EXTERNAL = 105,     /* a storage class */
	COFF_ABSOLUTE = -1,           /* a symbol's section number */
};
enum coff_form {
	COFF_FORM_NONE,
	COFF_FORM_ORDINARY,
	COFF_FORM_BIGOBJ,
	COFF_FORM_IMPORT,
	COFF_FORM_LTCG,
	COFF_FORM_OTHER_ANONYMOUS,
};

struct coff_file {
	struct cursor bytes;
	enum coff_form form;
	uint16_t machine;
	uint8_t machine_flags; /* enum object_flag */
	uint8_t bits;          /* of an address, or 0 if the machine does not tell */
	/* Only an ordinary object or a bigobj has sections and symbols. */
	uint64_t table_field_at; /* of the symbol table's offset, which its count follows */
	uint32_t section_count;
	struct cursor sections;
	struct coff_table table;
};

struct coff_section {
	uint64_t at; /* of its header */
	uint32_t size, offset, flags;
};

struct coff_import {
	const char *symbol;
	const char *dll; /* or NULL */
	bool is_data;
};

/* A word of a .drectve section, such as /EXPORT:"f",DATA. */
struct coff_directive {
	struct name word;   /* all of it, as written */
	struct name option; /* between the leading / or - and the colon */
	struct name value;  /* after the colon; quotes within it stay, but not a pair around it */
};

/* Needs no more than the first 64 bytes. */
enum coff_form coff_form_of(const struct cursor *head);
/* Checks the section and symbol tables.  The fields up to `bits` are set even if it fails. */
MUST_CHECK int coff_open(struct coff_file *file, struct cursor bytes, struct arfs_error *err);
/* Sections are numbered from 1.  All zeros if the file has no such section. */
struct coff_section coff_section(const struct coff_file *file, uint32_t number);
/* The first `limit` bytes of its name at most. */
struct name coff_section_name(const struct coff_file *file, const struct coff_section *section,
                              size_t limit);
/* No bytes for uninitialised data.  A failure names `what`. */
MUST_CHECK int coff_section_data(const struct coff_file *file, const struct coff_section *section,
                                 const char *what, struct cursor *data, struct arfs_error *err);
/* The section number in a symbol's record: 0 if it is undefined or common, or COFF_ABSOLUTE. */
int32_t coff_symbol_section(const struct coff_file *file, const struct cursor *record);
/* Reads a file of COFF_FORM_IMPORT. */
MUST_CHECK int coff_read_import(const struct coff_file *file, struct coff_import *import,
                                struct arfs_error *err);

/* Takes the next word from the data of a .drectve section.  Returns false at the end. */
bool coff_next_directive(struct cursor *text, struct coff_directive *directive);
/* Compares the option, in any case. */
bool coff_directive_is(const struct coff_directive *directive, const char *option);
