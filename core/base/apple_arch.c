#include "core/base/apple_arch.h"

#include <string.h>

/* The first row of each CPU is its general architecture. */
/* Ends in a row whose name is NULL. */
static const struct apple_arch apple_archs[] = {
	{ "arm64", APPLE_ARM | APPLE_ABI64, 0 },
	{ "arm64e", APPLE_ARM | APPLE_ABI64, 2 },
	{ "arm64_32", APPLE_ARM | APPLE_ABI64_32, 1 },
	{ "x86_64", APPLE_X86 | APPLE_ABI64, 3 },
	{ "x86_64h", APPLE_X86 | APPLE_ABI64, 8 },
	{ "i386", APPLE_X86, 3 },
	{ "arm", APPLE_ARM, 0 },
	{ "armv4t", APPLE_ARM, 5 },
	{ "armv6", APPLE_ARM, 6 },
	{ "armv5e", APPLE_ARM, 7 },
	{ "armv7", APPLE_ARM, 9 },
	{ "armv7s", APPLE_ARM, 11 },
	{ "armv7k", APPLE_ARM, 12 },
	{ "armv6m", APPLE_ARM, 14 },
	{ "armv7m", APPLE_ARM, 15 },
	{ "armv7em", APPLE_ARM, 16 },
	{ "ppc", APPLE_PPC, 0 },
	{ "ppc64", APPLE_PPC | APPLE_ABI64, 0 },
	{ 0 },
};

const struct apple_arch *apple_arch_named(const char *name)
{
	for (const struct apple_arch *arch = apple_archs; arch->name; arch++)
		if (strcmp(arch->name, name) == 0)
			return arch;
	return NULL;
}

const struct apple_arch *apple_arch_of(uint32_t cpu, uint32_t subtype)
{
	const struct apple_arch *general = NULL;

	for (const struct apple_arch *arch = apple_archs; arch->name; arch++) {
		if (arch->cpu != cpu)
			continue;
		if (arch->subtype == (subtype & APPLE_SUBTYPE_MASK))
			return arch;
		if (!general)
			general = arch;
	}
	return general;
}
