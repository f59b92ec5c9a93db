#include "core/object/compat.h"

#include "core/base/apple_arch.h"

#include <elf.h>
#include <string.h>

enum {
	FIRST_UNOFFICIAL_ELF_MACHINE = 0x1000,
};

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
	const struct object_target one = target_native(a), other = target_native(b);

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
