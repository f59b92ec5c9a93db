/* symbols.h: what a member's bytes are and what they define.  object/ finds this out, format/
 * turns it into an index, and neither includes the other.  Plain values: nothing is owned. */
#pragma once

#include <stdint.h>

enum object_kind {
	OBJECT_UNEXAMINED, /* nobody has looked at the bytes */
	OBJECT_NONE,       /* nothing that arfs recognises as an object file */
	OBJECT_ELF,        /* GCC LTO included */
	OBJECT_BITCODE,
	OBJECT_MACHO,
	OBJECT_COFF, /* short imports and GCC LTO included */
	OBJECT_XCOFF,
	OBJECT_WASM,
	OBJECT_TI_COFF,
	OBJECT_SDCC,
	OBJECT_ECOFF,
	OBJECT_FOREIGN, /* object code in a format that is recognised but not read, such as OMF */
};

enum object_flag {
	OBJECT_64BIT = 1 << 0,      /* belongs in AIX's 64-bit symbol table */
	OBJECT_BIG_ENDIAN = 1 << 1, /* decides the byte order of a new BSD index */
	OBJECT_ARM64EC = 1 << 2,    /* COFF machine ARM64EC or ARM64X */
	OBJECT_ARM64 = 1 << 3,      /* COFF machine ARM64 */
	/* The platform that bitcode is meant for, where that has a dialect of its own. */
	OBJECT_FOR_DARWIN = 1 << 4,
	OBJECT_FOR_WINDOWS = 1 << 5,
	OBJECT_FOR_AIX = 1 << 6,
	OBJECT_HYBRID = 1 << 7, /* an ARM64 object with an ARM64EC object inside it */
};

struct object_traits {
	uint8_t kind;       /* enum object_kind */
	uint8_t flags;      /* enum object_flag */
	uint8_t align_log2; /* what a loadable XCOFF member needs; else 0 */
};

/* `count` NUL-terminated names, one after the other, `size` bytes in all. */
struct symbols {
	const char *names;
	uint32_t size, count;
};
