/* apple_arch.h: the names of Apple's architectures, as lipo spells them.  Both Mach-O objects and
 * the slices of a universal file are labelled with these.  Constant, so any thread may call. */
#pragma once

#include <stdint.h>

enum apple_cpu {
	APPLE_ABI64 = 0x1000000,
	APPLE_ABI64_32 = 0x2000000,
	APPLE_X86 = 7,
	APPLE_ARM = 12,
	APPLE_PPC = 18,
};

/* The rest of a subtype is capability bits. */
#define APPLE_SUBTYPE_MASK 0xffffffU

struct apple_arch {
	const char *name;
	uint32_t cpu, subtype;
};

/* NULL if there is none by that name. */
const struct apple_arch *apple_arch_named(const char *name);
/* A subtype with no name of its own gives the general architecture of its CPU.  NULL for an unknown
 * CPU. */
const struct apple_arch *apple_arch_of(uint32_t cpu, uint32_t subtype);
