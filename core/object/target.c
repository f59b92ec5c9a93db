#include "core/object/target.h"

#include "core/base/symbols.h"

#include <elf.h>

#define ANY_SUBTYPE UINT32_MAX

enum {
	CPU_64BIT = 0x01000000,
	CPU_64BIT_ILP32 = 0x02000000,
};

/* The first row that fits counts. */
static const struct machine_name {
	enum object_kind kind;
	uint32_t machine, subtype;
	const char *name;
} machine_names[] = {
	{ OBJECT_ELF, EM_386, ANY_SUBTYPE, "i386" },
	{ OBJECT_ELF, EM_X86_64, ANY_SUBTYPE, "x86-64" },
	{ OBJECT_ELF, EM_ARM, ANY_SUBTYPE, "ARM" },
	{ OBJECT_ELF, EM_AARCH64, ANY_SUBTYPE, "AArch64" },
	{ OBJECT_ELF, EM_RISCV, ANY_SUBTYPE, "RISC-V" },
	{ OBJECT_ELF, EM_PPC, ANY_SUBTYPE, "PowerPC" },
	{ OBJECT_ELF, EM_PPC64, ANY_SUBTYPE, "PowerPC" },
	{ OBJECT_ELF, EM_S390, ANY_SUBTYPE, "s390" },
	{ OBJECT_ELF, EM_MIPS, ANY_SUBTYPE, "MIPS" },
	{ OBJECT_ELF, EM_SPARC, ANY_SUBTYPE, "SPARC" },
	{ OBJECT_ELF, EM_SPARCV9, ANY_SUBTYPE, "SPARC" },
	{ OBJECT_ELF, EM_68K, ANY_SUBTYPE, "m68k" },
	{ OBJECT_ELF, EM_SH, ANY_SUBTYPE, "SuperH" },
	{ OBJECT_ELF, EM_AVR, ANY_SUBTYPE, "AVR" },
	{ OBJECT_ELF, EM_MSP430, ANY_SUBTYPE, "MSP430" },
	{ OBJECT_ELF, EM_XTENSA, ANY_SUBTYPE, "Xtensa" },
	{ OBJECT_ELF, EM_BPF, ANY_SUBTYPE, "BPF" },
	{ OBJECT_MACHO, 7, ANY_SUBTYPE, "i386" },
	{ OBJECT_MACHO, 7 | CPU_64BIT, 8, "x86_64h" },
	{ OBJECT_MACHO, 7 | CPU_64BIT, ANY_SUBTYPE, "x86_64" },
	{ OBJECT_MACHO, 12, 6, "armv6" },
	{ OBJECT_MACHO, 12, 9, "armv7" },
	{ OBJECT_MACHO, 12, 11, "armv7s" },
	{ OBJECT_MACHO, 12, 12, "armv7k" },
	{ OBJECT_MACHO, 12, ANY_SUBTYPE, "arm" },
	{ OBJECT_MACHO, 12 | CPU_64BIT, 2, "arm64e" },
	{ OBJECT_MACHO, 12 | CPU_64BIT, ANY_SUBTYPE, "arm64" },
	{ OBJECT_MACHO, 12 | CPU_64BIT_ILP32, ANY_SUBTYPE, "arm64_32" },
	{ OBJECT_MACHO, 18, ANY_SUBTYPE, "ppc" },
	{ OBJECT_MACHO, 18 | CPU_64BIT, ANY_SUBTYPE, "ppc64" },
	{ OBJECT_COFF, 0x014c, ANY_SUBTYPE, "x86" },
	{ OBJECT_COFF, 0x8664, ANY_SUBTYPE, "x64" },
	{ OBJECT_COFF, 0x01c4, ANY_SUBTYPE, "ARM" },
	{ OBJECT_COFF, 0xaa64, ANY_SUBTYPE, "ARM64" },
	{ OBJECT_COFF, 0xa641, ANY_SUBTYPE, "ARM64EC" },
	{ OBJECT_COFF, 0xa64e, ANY_SUBTYPE, "ARM64X" },
	{ OBJECT_TI_COFF, 0x97, ANY_SUBTYPE, "TMS470" },
	{ OBJECT_TI_COFF, 0x98, ANY_SUBTYPE, "C5400" },
	{ OBJECT_TI_COFF, 0x99, ANY_SUBTYPE, "C6000" },
	{ OBJECT_TI_COFF, 0x9c, ANY_SUBTYPE, "C5500" },
	{ OBJECT_TI_COFF, 0x9d, ANY_SUBTYPE, "C2800" },
	{ OBJECT_TI_COFF, 0xa0, ANY_SUBTYPE, "MSP430" },
};

const char *target_machine_name(const struct object_target *target)
{
	for (size_t i = 0; i < COUNT_OF(machine_names); i++) {
		const struct machine_name *row = &machine_names[i];

		if (row->kind == target->kind && row->machine == target->machine &&
		    (row->subtype == ANY_SUBTYPE || row->subtype == target->subtype))
			return row->name;
	}
	return NULL;
}

void target_describe(const struct object_target *target, struct buf *out)
{
	const char *machine = target_machine_name(target);

	switch ((enum object_kind)target->kind) {
	case OBJECT_ELF:
		buf_printf(out, "ELF %d-bit %s-endian", target->bits,
		           target->big_endian ? "big" : "little");
		break;
	case OBJECT_BITCODE:
		buf_add_text(out, "LLVM bitcode");
		if (target->triple[0])
			buf_printf(out, " %s", target->triple);
		break;
	case OBJECT_MACHO:
		buf_add_text(out, "Mach-O");
		break;
	case OBJECT_COFF:
		buf_add_text(out, "COFF");
		break;
	case OBJECT_XCOFF:
		buf_printf(out, "XCOFF %d-bit", target->bits);
		break;
	case OBJECT_WASM:
		buf_add_text(out, "WebAssembly");
		break;
	case OBJECT_TI_COFF:
		buf_add_text(out, "TI COFF");
		break;
	case OBJECT_SDCC:
		buf_add_text(out, "SDCC");
		break;
	case OBJECT_UNEXAMINED:
	case OBJECT_NONE:
	case OBJECT_FOREIGN:
		buf_add_text(out, "unknown");
		break;
	}
	if (machine)
		buf_printf(out, " %s", machine);
	else if (target->machine)
		buf_printf(out, " machine %#x", target->machine);
}
