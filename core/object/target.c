#include "core/object/target.h"

#include "core/base/apple_arch.h"
#include "core/base/symbols.h"

#include <elf.h>

static const struct machine_name {
	enum object_kind kind;
	uint32_t machine;
	const char *name;
} machine_names[] = {
	{ OBJECT_ELF, EM_386, "i386" },      { OBJECT_ELF, EM_X86_64, "x86-64" },
	{ OBJECT_ELF, EM_ARM, "ARM" },       { OBJECT_ELF, EM_AARCH64, "AArch64" },
	{ OBJECT_ELF, EM_RISCV, "RISC-V" },  { OBJECT_ELF, EM_PPC, "PowerPC" },
	{ OBJECT_ELF, EM_PPC64, "PowerPC" }, { OBJECT_ELF, EM_S390, "s390" },
	{ OBJECT_ELF, EM_MIPS, "MIPS" },     { OBJECT_ELF, EM_SPARC, "SPARC" },
	{ OBJECT_ELF, EM_SPARCV9, "SPARC" }, { OBJECT_ELF, EM_68K, "m68k" },
	{ OBJECT_ELF, EM_SH, "SuperH" },     { OBJECT_ELF, EM_AVR, "AVR" },
	{ OBJECT_ELF, EM_MSP430, "MSP430" }, { OBJECT_ELF, EM_XTENSA, "Xtensa" },
	{ OBJECT_ELF, EM_BPF, "BPF" },       { OBJECT_COFF, 0x014c, "x86" },
	{ OBJECT_COFF, 0x8664, "x64" },      { OBJECT_COFF, 0x01c4, "ARM" },
	{ OBJECT_COFF, 0xaa64, "ARM64" },    { OBJECT_COFF, 0xa641, "ARM64EC" },
	{ OBJECT_COFF, 0xa64e, "ARM64X" },   { OBJECT_TI_COFF, 0x97, "TMS470" },
	{ OBJECT_TI_COFF, 0x98, "C5400" },   { OBJECT_TI_COFF, 0x99, "C6000" },
	{ OBJECT_TI_COFF, 0x9c, "C5500" },   { OBJECT_TI_COFF, 0x9d, "C2800" },
	{ OBJECT_TI_COFF, 0xa0, "MSP430" },
};

const char *target_machine_name(const struct object_target *target)
{
	const struct apple_arch *arch = apple_arch_of(target->machine, target->subtype);

	if (target->kind == OBJECT_MACHO && arch)
		return arch->name;
	for (size_t i = 0; i < COUNT_OF(machine_names); i++)
		if (machine_names[i].kind == target->kind &&
		    machine_names[i].machine == target->machine)
			return machine_names[i].name;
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
