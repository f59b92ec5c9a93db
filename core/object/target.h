/* target.h: the machine that an object is for, as its own format states it, and names for people.
 * A target is a plain value that owns nothing.  Any thread may call. */
#pragma once

#include "core/base/memory.h"
#include "core/base/symbols.h"

#define TARGET_TRIPLE_SIZE 64

/* The machines that have rules of their own.  Older C libraries lack the last in <elf.h>. */
enum {
	COFF_X86 = 0x014c,
	COFF_X64 = 0x8664,
	COFF_OLD_ARM = 0x01c0,
	COFF_THUMB = 0x01c2,
	COFF_ARM = 0x01c4,
	COFF_ARM64 = 0xaa64,
	COFF_ARM64EC = 0xa641,
	COFF_ARM64X = 0xa64e,
	ECOFF_MIPS = 0x0160,
	ECOFF_ALPHA = 0x0183,
	ELF_LOONGARCH = 258,
};

struct object_target {
	uint8_t kind; /* enum object_kind, which gives `machine` its meaning */
	uint8_t bits; /* of an address, or 0 where the object does not say */
	bool big_endian;
	/* ELF's e_machine, Mach-O's cputype, COFF's machine or TI's target id.  0 means any. */
	uint32_t machine;
	uint32_t subtype;                /* Mach-O's cpusubtype, without its capability bits */
	char triple[TARGET_TRIPLE_SIZE]; /* of bitcode: text from the file, cut to fit */
};

/* Appends a name such as "ELF 64-bit little-endian x86-64" or "Mach-O arm64e". */
void target_describe(const struct object_target *target, struct buf *out);
bool targets_equal(const struct object_target *a, const struct object_target *b);

/* The target as its linker sees it: for bitcode, the native object that its triple would give.
 * The kind is OBJECT_NONE where nothing is known. */
struct object_target target_native(const struct object_target *target);
/* The kind of that target. */
enum object_kind target_link_format(const struct object_target *target);
/* The name of the slice that holds such code in a universal file, or NULL if it is not Apple's. */
const char *target_apple_arch(const struct object_target *target);
/* Does such code make its library a Windows hybrid, which holds both x64 and ARM64 code? */
bool target_makes_hybrid(const struct object_target *target);
