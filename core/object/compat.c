#include "core/object/compat.h"

#include "core/base/apple_arch.h"

#include <elf.h>
#include <fnmatch.h>
#include <string.h>

enum {
	COFF_X86 = 0x014c,
	COFF_X64 = 0x8664,
	COFF_OLD_ARM = 0x01c0,
	COFF_THUMB = 0x01c2,
	COFF_ARM = 0x01c4,
	COFF_ARM64 = 0xaa64,
	COFF_ARM64EC = 0xa641,
	COFF_ARM64X = 0xa64e,
	/* Ports that had no number yet made one up, and their linkers take both. */
	FIRST_UNOFFICIAL_ELF_MACHINE = 0x1000,
};

/* What a triple means in each object format.  The first row that fits counts. */
static const struct triple_machine {
	const char *pattern;
	uint8_t bits;
	bool big_endian;
	uint16_t elf, coff;
	const char *apple;
} triple_machines[] = {
	{ "x86_64-*x32", 32, false, EM_X86_64, 0, NULL },
	{ "x86_64-*", 64, false, EM_X86_64, COFF_X64, "x86_64" },
	{ "x86_64h-*", 64, false, EM_X86_64, 0, "x86_64h" },
	{ "i?86-*", 32, false, EM_386, COFF_X86, "i386" },
	{ "aarch64-*ilp32", 32, false, EM_AARCH64, 0, NULL },
	{ "aarch64-*", 64, false, EM_AARCH64, COFF_ARM64, "arm64" },
	{ "arm64-*", 64, false, EM_AARCH64, COFF_ARM64, "arm64" },
	{ "arm64e-*", 64, false, EM_AARCH64, 0, "arm64e" },
	{ "arm64ec-*", 64, false, 0, COFF_ARM64EC, NULL },
	{ "a*64_32-*", 32, false, 0, 0, "arm64_32" },
	{ "[at]*ebv*-*", 32, true, EM_ARM, 0, NULL },
	{ "[at]*v7-*", 32, false, EM_ARM, COFF_ARM, "armv7" },
	{ "[at]*v7s-*", 32, false, EM_ARM, 0, "armv7s" },
	{ "[at]*v7k-*", 32, false, EM_ARM, 0, "armv7k" },
	{ "armv*", 32, false, EM_ARM, COFF_ARM, "arm" },
	{ "thumbv*", 32, false, EM_ARM, COFF_ARM, "arm" },
	{ "riscv32-*", 32, false, EM_RISCV, 0, NULL },
	{ "riscv64-*", 64, false, EM_RISCV, 0, NULL },
	{ "powerpc-*", 32, true, EM_PPC, 0, "ppc" },
	{ "powerpc64-*", 64, true, EM_PPC64, 0, "ppc64" },
	{ "powerpc64le-*", 64, false, EM_PPC64, 0, NULL },
	{ "s390x-*", 64, true, EM_S390, 0, NULL },
	{ "wasm32-*", 32, false, 0, 0, NULL },
	{ "wasm64-*", 64, false, 0, 0, NULL },
};

static bool fits(const char *pattern, const char *triple)
{
	return fnmatch(pattern, triple, 0) == 0;
}

static enum object_kind format_of_triple(const char *triple)
{
	if (fits("wasm*", triple))
		return OBJECT_WASM;
	if (fits("*-elf", triple))
		return OBJECT_ELF;
	if (fits("*-apple-*", triple) || fits("*-darwin*", triple) || fits("*-macho", triple))
		return OBJECT_MACHO;
	if (fits("*-windows*", triple) || fits("*-mingw*", triple) || fits("*-uefi*", triple))
		return OBJECT_COFF;
	if (fits("*-aix*", triple))
		return OBJECT_XCOFF;
	if (fits("*-zos*", triple))
		return OBJECT_NONE;
	return OBJECT_ELF;
}

static struct object_target compile(const struct triple_machine *row, enum object_kind format)
{
	struct object_target native = { format, row->bits, .big_endian = row->big_endian };

	if (format == OBJECT_ELF) {
		native.machine = row->elf;
	} else if (format == OBJECT_COFF) {
		native.machine = row->coff;
	} else if (format == OBJECT_MACHO && row->apple) {
		native.machine = apple_arch_named(row->apple)->cpu;
		native.subtype = apple_arch_named(row->apple)->subtype;
	}
	return native;
}

/* The target as its linker sees it.  The kind is OBJECT_NONE where nothing is known. */
static struct object_target native_of(const struct object_target *target)
{
	const struct object_target unknown = { .kind = OBJECT_NONE };

	switch ((enum object_kind)target->kind) {
	case OBJECT_BITCODE:
		for (size_t i = 0; i < COUNT_OF(triple_machines); i++)
			if (fits(triple_machines[i].pattern, target->triple))
				return compile(&triple_machines[i],
				               format_of_triple(target->triple));
		return unknown;
	case OBJECT_ELF:
		/* Code for a graphics card lies beside its host's, for a driver to pick out. */
		if (!target->machine || target->machine == EM_CUDA || target->machine == EM_AMDGPU)
			return unknown;
		return *target;
	case OBJECT_UNEXAMINED:
	case OBJECT_FOREIGN:
		return unknown;
	default:
		return *target;
	}
}

enum object_kind target_link_format(const struct object_target *target)
{
	return native_of(target).kind;
}

const char *target_apple_arch(const struct object_target *target)
{
	const struct object_target native = native_of(target);

	if (native.kind != OBJECT_MACHO)
		return NULL;
	return target_machine_name(&native);
}

bool target_makes_hybrid(const struct object_target *target)
{
	const struct object_target native = native_of(target);

	return native.kind == OBJECT_COFF &&
	       (native.machine == COFF_ARM64EC || native.machine == COFF_ARM64X);
}

/* One number for the machines that a linker takes together, or 0 for any. */
static uint32_t machine_family(const struct object_target *native, bool hybrid)
{
	uint32_t machine = native->machine;

	if (native->kind == OBJECT_ELF && machine == EM_SPARC32PLUS)
		return EM_SPARC;
	if (native->kind == OBJECT_ELF && machine == EM_V800)
		return EM_V850;
	if (native->kind == OBJECT_ELF && machine >= FIRST_UNOFFICIAL_ELF_MACHINE)
		return 0;
	if (native->kind != OBJECT_COFF)
		return machine;
	if (machine == COFF_OLD_ARM || machine == COFF_THUMB)
		return COFF_ARM;
	if (target_makes_hybrid(native) ||
	    (hybrid && (machine == COFF_X64 || machine == COFF_ARM64)))
		return COFF_ARM64X;
	return machine;
}

/* Of Apple's subtypes only ARM's are kept apart, and there plain "arm" code goes with any. */
static bool subtypes_conflict(const struct object_target *a, const struct object_target *b)
{
	if (a->machine == APPLE_ARM && (!a->subtype || !b->subtype))
		return false;
	if (a->machine != APPLE_ARM && a->machine != (APPLE_ARM | APPLE_ABI64))
		return false;
	return apple_arch_of(a->machine, a->subtype) != apple_arch_of(b->machine, b->subtype);
}

bool targets_conflict(const struct object_target *a, const struct object_target *b, bool hybrid)
{
	const struct object_target one = native_of(a), other = native_of(b);

	if (one.kind == OBJECT_NONE || other.kind == OBJECT_NONE)
		return false;
	if (one.kind != other.kind)
		return true;
	hybrid |= target_makes_hybrid(a) || target_makes_hybrid(b);
	uint32_t family = machine_family(&one, hybrid),
	         other_family = machine_family(&other, hybrid);

	if (one.kind == OBJECT_XCOFF || !family || !other_family)
		return false;
	if (family != other_family)
		return true;
	if (one.kind == OBJECT_MACHO)
		return subtypes_conflict(&one, &other);
	return one.kind == OBJECT_ELF &&
	       (one.bits != other.bits || one.big_endian != other.big_endian);
}
