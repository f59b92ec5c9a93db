#include "core/object/target.h"

#include "core/base/apple_arch.h"

#include <elf.h>
#include <fnmatch.h>
#include <string.h>

static const struct machine_name {
	enum object_kind kind;
	uint32_t machine;
	const char *name;
} machine_names[] = {
	{ OBJECT_ELF, EM_386, "i386" },
	{ OBJECT_ELF, EM_X86_64, "x86-64" },
	{ OBJECT_ELF, EM_ARM, "ARM" },
	{ OBJECT_ELF, EM_AARCH64, "AArch64" },
	{ OBJECT_ELF, EM_RISCV, "RISC-V" },
	{ OBJECT_ELF, EM_PPC, "PowerPC" },
	{ OBJECT_ELF, EM_PPC64, "PowerPC" },
	{ OBJECT_ELF, EM_S390, "s390" },
	{ OBJECT_ELF, EM_MIPS, "MIPS" },
	{ OBJECT_ELF, EM_SPARC, "SPARC" },
	{ OBJECT_ELF, EM_SPARCV9, "SPARC" },
	{ OBJECT_ELF, EM_68K, "m68k" },
	{ OBJECT_ELF, EM_SH, "SuperH" },
	{ OBJECT_ELF, EM_AVR, "AVR" },
	{ OBJECT_ELF, EM_MSP430, "MSP430" },
	{ OBJECT_ELF, EM_XTENSA, "Xtensa" },
	{ OBJECT_ELF, EM_BPF, "BPF" },
	{ OBJECT_ELF, EM_ALPHA, "Alpha" },
	{ OBJECT_ELF, ELF_LOONGARCH, "LoongArch" },
	{ OBJECT_ELF, EM_SPARC32PLUS, "SPARC V8+" },
	{ OBJECT_ELF, EM_IA_64, "Itanium" },
	{ OBJECT_ELF, EM_PARISC, "PA-RISC" },
	{ OBJECT_ELF, EM_TI_C2000, "C2000" },
	{ OBJECT_ELF, EM_TI_C6000, "C6000" },
	{ OBJECT_COFF, COFF_X86, "x86" },
	{ OBJECT_COFF, COFF_X64, "x64" },
	{ OBJECT_COFF, COFF_ARM, "ARM" },
	{ OBJECT_COFF, COFF_ARM64, "ARM64" },
	{ OBJECT_COFF, COFF_ARM64EC, "ARM64EC" },
	{ OBJECT_COFF, COFF_ARM64X, "ARM64X" },
	{ OBJECT_ECOFF, ECOFF_ALPHA, "Alpha" },
	{ OBJECT_ECOFF, ECOFF_MIPS, "MIPS" },
	{ OBJECT_TI_COFF, 0x97, "TMS470" },
	{ OBJECT_TI_COFF, 0x98, "C5400" },
	{ OBJECT_TI_COFF, 0x99, "C6000" },
	{ OBJECT_TI_COFF, 0x9c, "C5500" },
	{ OBJECT_TI_COFF, 0x9d, "C2800" },
	{ OBJECT_TI_COFF, 0xa0, "MSP430" },
};

/* The usual name of the machine, such as "arm64e" in Mach-O, or NULL if arfs has none for it. */
static const char *target_machine_name(const struct object_target *target)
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
	case OBJECT_ECOFF:
		buf_printf(out, "ECOFF %s-endian", target->big_endian ? "big" : "little");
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
		if (target->bits)
			buf_printf(out, " %d-bit", target->bits);
		break;
	case OBJECT_TI_COFF:
		buf_add_text(out, "TI COFF");
		break;
	case OBJECT_SDCC:
		buf_add_text(out, "SDCC");
		break;
	default:
		buf_add_text(out, "unknown");
		break;
	}
	if (machine)
		buf_printf(out, " %s", machine);
	else if (target->machine)
		buf_printf(out, " machine %#x", target->machine);
}

bool targets_equal(const struct object_target *a, const struct object_target *b)
{
	return a->kind == b->kind && a->bits == b->bits && a->big_endian == b->big_endian &&
	       a->machine == b->machine && a->subtype == b->subtype &&
	       strcmp(a->triple, b->triple) == 0;
}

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
	{ "aarch64_be-*", 64, true, EM_AARCH64, 0, NULL },
	{ "arm64-*", 64, false, EM_AARCH64, COFF_ARM64, "arm64" },
	{ "arm64e-*", 64, false, EM_AARCH64, 0, "arm64e" },
	{ "arm64ec-*", 64, false, 0, COFF_ARM64EC, NULL },
	{ "a*64_32-*", 32, false, 0, 0, "arm64_32" },
	{ "[at]*ebv*-*", 32, true, EM_ARM, 0, NULL },
	{ "[at]*v7-*", 32, false, EM_ARM, COFF_ARM, "armv7" },
	{ "[at]*v7s-*", 32, false, EM_ARM, 0, "armv7s" },
	{ "[at]*v7k-*", 32, false, EM_ARM, 0, "armv7k" },
	{ "[at]*v7em-*", 32, false, EM_ARM, 0, "armv7em" },
	{ "[at]*v7m-*", 32, false, EM_ARM, 0, "armv7m" },
	{ "[at]*v6m-*", 32, false, EM_ARM, 0, "armv6m" },
	{ "[at]*v6-*", 32, false, EM_ARM, 0, "armv6" },
	{ "[at]*v6k-*", 32, false, EM_ARM, 0, "armv6" },
	{ "[at]*v5e-*", 32, false, EM_ARM, 0, "armv5e" },
	{ "[at]*v4t-*", 32, false, EM_ARM, 0, "armv4t" },
	{ "armv*", 32, false, EM_ARM, COFF_ARM, "arm" },
	{ "thumbv*", 32, false, EM_ARM, COFF_ARM, "arm" },
	{ "riscv32-*", 32, false, EM_RISCV, 0, NULL },
	{ "riscv64-*", 64, false, EM_RISCV, 0, NULL },
	{ "powerpc-*", 32, true, EM_PPC, 0, "ppc" },
	{ "powerpc64-*", 64, true, EM_PPC64, 0, "ppc64" },
	{ "powerpc64le-*", 64, false, EM_PPC64, 0, NULL },
	{ "s390x-*", 64, true, EM_S390, 0, NULL },
	{ "mips-*", 32, true, EM_MIPS, 0, NULL },
	{ "mipsel-*", 32, false, EM_MIPS, 0, NULL },
	{ "sparcv9-*", 64, true, EM_SPARCV9, 0, NULL },
	{ "loongarch64-*", 64, false, ELF_LOONGARCH, 0, NULL },
	{ "avr*", 32, false, EM_AVR, 0, NULL },
	{ "msp430*", 32, false, EM_MSP430, 0, NULL },
	{ "wasm32*", 32, false, 0, 0, NULL },
	{ "wasm64*", 64, false, 0, 0, NULL },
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

struct object_target target_native(const struct object_target *target)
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
	return target_native(target).kind;
}

const char *target_apple_arch(const struct object_target *target)
{
	const struct object_target native = target_native(target);

	if (native.kind != OBJECT_MACHO)
		return NULL;
	return target_machine_name(&native);
}

bool target_makes_hybrid(const struct object_target *target)
{
	const struct object_target native = target_native(target);

	return native.kind == OBJECT_COFF &&
	       (native.machine == COFF_ARM64EC || native.machine == COFF_ARM64X);
}
