/* target.h: the machine that an object is for, as its own format states it, and names for people.
 * A target is a plain value that owns nothing.  Any thread may call. */
#pragma once

#include "core/base/memory.h"

#define TARGET_TRIPLE_SIZE 64

struct object_target {
	uint8_t kind; /* enum object_kind, which gives `machine` its meaning */
	uint8_t bits; /* of an address, or 0 where the object does not say */
	bool big_endian;
	/* ELF's e_machine, Mach-O's cputype, COFF's machine or TI's target id.  0 means any. */
	uint32_t machine;
	uint32_t subtype;                /* Mach-O's cpusubtype, without its capability bits */
	char triple[TARGET_TRIPLE_SIZE]; /* of bitcode: text from the file, cut to fit */
};

/* The usual name of the machine, such as "arm64e" in Mach-O, or NULL if arfs has none for it. */
const char *target_machine_name(const struct object_target *target);
/* Appends a name such as "ELF 64-bit little-endian x86-64" or "Mach-O arm64e". */
void target_describe(const struct object_target *target, struct buf *out);
