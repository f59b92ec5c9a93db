/* attributes_fit.c: can the code go into a shared library, or a PIE?  The relocations of its loaded
 * sections decide, as they do for a linker that refuses to leave relocations in read-only memory
 * (lld, and GNU ld with -z text).  The numbers of the types are those of each machine's psABI. */
#include "core/object/elf/attributes.h"

#include <stdlib.h>

enum {
	TYPES = 1024,    /* no type past these is an obstacle */
	NAME_GROWTH = 8, /* symbols can share a name, but real ones do not add up to more */
	SHT_COMPACT_RELOCATIONS = 0x40000014,
};

enum relocation_class {
	HARMLESS,
	ADDRESS,      /* a whole one, which the loader can fill in where memory is writable */
	ADDRESS_PART, /* the loader cannot fill this in */
	DIRECT,       /* a distance to the symbol itself, with no table between */
	LOCAL_EXEC,   /* an offset in the executable's own thread-local storage */
};

typedef uint8_t relocation_classes[TYPES];

static const relocation_classes x86_64 = {
	[R_X86_64_64] = ADDRESS,         [R_X86_64_32] = ADDRESS_PART,
	[R_X86_64_32S] = ADDRESS_PART,   [R_X86_64_16] = ADDRESS_PART,
	[R_X86_64_8] = ADDRESS_PART,     [R_X86_64_PC8] = DIRECT,
	[R_X86_64_PC16] = DIRECT,        [R_X86_64_PC32] = DIRECT,
	[R_X86_64_PC64] = DIRECT,        [R_X86_64_GOTOFF64] = DIRECT,
	[R_X86_64_TPOFF32] = LOCAL_EXEC,
};
static const relocation_classes i386_classes = {
	[R_386_32] = ADDRESS,        [R_386_16] = ADDRESS_PART,      [R_386_8] = ADDRESS_PART,
	[R_386_TLS_IE] = ADDRESS,    [R_386_PC32] = DIRECT,          [R_386_GOTOFF] = DIRECT,
	[R_386_TLS_LE] = LOCAL_EXEC, [R_386_TLS_LE_32] = LOCAL_EXEC,
};
static const relocation_classes aarch64 = {
	[R_AARCH64_ABS64] = ADDRESS,
	[R_AARCH64_ABS32... R_AARCH64_ABS16] = ADDRESS_PART,
	[R_AARCH64_PREL64... R_AARCH64_PREL16] = DIRECT,
	[R_AARCH64_MOVW_UABS_G0... R_AARCH64_MOVW_SABS_G2] = ADDRESS_PART,
	[R_AARCH64_LD_PREL_LO19... R_AARCH64_ADR_PREL_PG_HI21_NC] = DIRECT,
	[R_AARCH64_MOVW_PREL_G0... R_AARCH64_MOVW_PREL_G3] = DIRECT,
	[R_AARCH64_TLSLE_MOVW_TPREL_G2... R_AARCH64_TLSLE_LDST64_TPREL_LO12_NC] = LOCAL_EXEC,
};
static const relocation_classes arm = {
	[R_ARM_ABS32] = ADDRESS,
	[R_ARM_TARGET1] = ADDRESS,
	[R_ARM_MOVW_ABS_NC... R_ARM_MOVT_ABS] = ADDRESS_PART,
	[R_ARM_THM_MOVW_ABS_NC... R_ARM_THM_MOVT_ABS] = ADDRESS_PART,
	[132 ... 135] = ADDRESS_PART, /* R_ARM_THM_ALU_ABS_G0_NC and on */
	[R_ARM_REL32] = DIRECT,
	[R_ARM_GOTOFF] = DIRECT,
	[R_ARM_MOVW_PREL_NC... R_ARM_MOVT_PREL] = DIRECT,
	[R_ARM_THM_MOVW_PREL_NC... R_ARM_THM_MOVT_PREL] = DIRECT,
	[R_ARM_TLS_LE32] = LOCAL_EXEC,
};
static const relocation_classes riscv = {
	[R_RISCV_32] = ADDRESS_PART,   [R_RISCV_64] = ADDRESS,
	[R_RISCV_BRANCH] = DIRECT,     [R_RISCV_JAL] = DIRECT,
	[R_RISCV_PCREL_HI20] = DIRECT, [R_RISCV_32_PCREL] = DIRECT,
	[R_RISCV_HI20] = ADDRESS_PART, [R_RISCV_TPREL_HI20] = LOCAL_EXEC,
};
static const relocation_classes powerpc = {
	[R_PPC_ADDR32] = ADDRESS,
	[R_PPC_ADDR24... R_PPC_ADDR14] = ADDRESS_PART,
	[R_PPC_REL32] = DIRECT,
	[R_PPC_TPREL16... R_PPC_TPREL16_HA] = LOCAL_EXEC,
};
static const relocation_classes powerpc64 = {
	[R_PPC64_ADDR64] = ADDRESS,
	[R_PPC64_ADDR32... R_PPC64_ADDR14] = ADDRESS_PART,
	[R_PPC64_ADDR16_HIGHER... R_PPC64_ADDR16_HIGHESTA] = ADDRESS_PART,
	[R_PPC64_REL32] = DIRECT,
	[R_PPC64_REL64] = DIRECT,
	[R_PPC64_TOC16... R_PPC64_TOC16_HI] = DIRECT,
	[132] = DIRECT, /* R_PPC64_PCREL34 */
	[R_PPC64_TPREL16... R_PPC64_TPREL16_HA] = LOCAL_EXEC,
	[146] = LOCAL_EXEC, /* R_PPC64_TPREL34 */
};
static const relocation_classes s390 = {
	[R_390_64] = ADDRESS,
	[R_390_32] = ADDRESS_PART,
	[R_390_PC32] = DIRECT,
	[R_390_PC64] = DIRECT,
	[R_390_PC16DBL] = DIRECT,
	[R_390_PC32DBL] = DIRECT,
	[R_390_TLS_LE32... R_390_TLS_LE64] = LOCAL_EXEC,
};

static const struct machine_rules {
	const uint8_t *classes;
	uint16_t machine;
	uint16_t address_32bit; /* the type of a whole address in a 32-bit object, if another */
} machines[] = {
	{ x86_64, EM_X86_64, R_X86_64_32 }, { i386_classes, EM_386, 0 },
	{ aarch64, EM_AARCH64, 0 },         { arm, EM_ARM, 0 },
	{ riscv, EM_RISCV, R_RISCV_32 },    { powerpc, EM_PPC, 0 },
	{ powerpc64, EM_PPC64, 0 },         { s390, EM_S390, R_390_32 },
};

struct judging {
	struct attribute_reading *reading;
	const struct elf_file *file;
	const struct elf_symbols *symbols;
	const struct machine_rules *rules;
	bool *is_addressed; /* for each symbol: directly */
};

static const struct machine_rules *rules_for(const struct elf_file *file)
{
	/* The ILP32 ABI of AArch64 has types of its own. */
	if (file->machine == EM_AARCH64 && !file->is_64bit)
		return NULL;
	for (size_t i = 0; i < COUNT_OF(machines); i++)
		if (machines[i].machine == file->machine)
			return &machines[i];
	return NULL;
}

static enum relocation_class class_of(const struct judging *judging, uint64_t type)
{
	if (type && !judging->file->is_64bit && type == judging->rules->address_32bit)
		return ADDRESS;
	return type < TYPES ? judging->rules->classes[type] : HARMLESS;
}

static void judge_relocation(struct judging *judging, uint64_t info, bool is_writable)
{
	const struct elf_file *file = judging->file;
	enum relocation_class class =
	        class_of(judging, file->is_64bit ? ELF64_R_TYPE(info) : ELF32_R_TYPE(info));
	uint64_t number = file->is_64bit ? ELF64_R_SYM(info) : ELF32_R_SYM(info);

	if (class == HARMLESS || (class == ADDRESS && is_writable) || !number ||
	    number >= judging->symbols->count)
		return;
	if (class == DIRECT)
		judging->is_addressed[number] = true;
	else if (class == LOCAL_EXEC)
		attribute_limit_fit(judging->reading, FIT_PIE,
		                    "has thread-local variables in an executable's model");
	else if (elf_symbol(file, judging->symbols, (uint32_t)number).shndx != SHN_ABS)
		attribute_limit_fit(judging->reading, FIT_NEITHER,
		                    class == ADDRESS
		                            ? "has addresses in read-only sections"
		                            : "has absolute addresses in its code or data");
}

static void judge_sections(struct judging *judging)
{
	const struct elf_file *file = judging->file;
	uint64_t left = file->bytes.end;

	for (uint32_t number = 1; number < file->section_count; number++) {
		const struct elf_section section = elf_section(file, number);

		if (section.type == SHT_COMPACT_RELOCATIONS)
			attribute_limit_fit(judging->reading, FIT_UNKNOWN, NULL);
		if (section.type != SHT_REL && section.type != SHT_RELA)
			continue;
		uint64_t flags = elf_section(file, section.info).flags;
		size_t step = section.type == SHT_REL ? ELF_SIZE(file, Rel) : ELF_SIZE(file, Rela);

		if (!(flags & SHF_ALLOC))
			continue;
		if (section.size > left || section.offset > file->bytes.end - section.size) {
			attribute_limit_fit(judging->reading, FIT_UNKNOWN, NULL);
			return;
		}
		left -= section.size;
		for (uint64_t at = 0; at + step <= section.size; at += step)
			judge_relocation(judging, ELF_FIELD(file, section.offset + at, Rel, r_info),
			                 flags & SHF_WRITE);
	}
}

/* The linker defines these itself, for each output. */
static bool is_linkers_own(const char *name)
{
	static const char *const names[] = { "_GLOBAL_OFFSET_TABLE_", "_DYNAMIC", "__dso_handle",
		                             "__ehdr_start", ".TOC." };

	for (size_t i = 0; i < COUNT_OF(names); i++)
		if (strcmp(name, names[i]) == 0)
			return true;
	return strncmp(name, "__start_", strlen("__start_")) == 0 ||
	       strncmp(name, "__stop_", strlen("__stop_")) == 0;
}

static void list_symbols(const struct judging *judging)
{
	struct object_makeup *makeup = &judging->reading->out->makeup;
	uint64_t bytes = 0;
	struct arfs_error ignored;
	struct name name;

	for (uint32_t number = 1; number < judging->symbols->count; number++) {
		const struct elf_symbol symbol =
		        elf_symbol(judging->file, judging->symbols, number);

		if (symbol.binding == STB_LOCAL ||
		    (symbol.visibility == STV_DEFAULT && !judging->is_addressed[number]))
			continue;
		if (name_in_table(judging->symbols->strings, symbol.name, &name, &ignored) < 0 ||
		    bytes / NAME_GROWTH > judging->file->bytes.end) {
			attribute_limit_fit(judging->reading, FIT_UNKNOWN, NULL);
			return;
		}
		bytes += name.length;
		if (symbol.visibility != STV_DEFAULT) {
			uint64_t hash = hash_bytes(name.text, name.length, 0);

			buf_add(&makeup->hidden, &hash, sizeof hash);
		} else if (!is_linkers_own(name.text)) {
			buf_add(&makeup->assumed_local, name.text, name.length + 1);
		}
	}
}

/* .symver puts a version into a symbol's name. */
static bool defines_versions(const struct elf_file *file, const struct elf_symbols *symbols)
{
	const struct cursor *strings = &symbols->strings;
	uint64_t bytes = 0;
	struct arfs_error ignored;
	struct name name;

	if (!symbols->count || !memchr(strings->data, '@', strings->end))
		return false;
	for (uint32_t number = 1; number < symbols->count && bytes / NAME_GROWTH <= file->bytes.end;
	     number++) {
		const struct elf_symbol symbol = elf_symbol(file, symbols, number);

		if (symbol.binding == STB_LOCAL || symbol.shndx == SHN_UNDEF)
			continue;
		if (name_in_table(*strings, symbol.name, &name, &ignored) < 0)
			break;
		if (name_contains(name, "@"))
			return true;
		bytes += name.length;
	}
	return false;
}

void elf_judge_fit(struct attribute_reading *reading, const struct elf_survey *survey,
                   const struct elf_symbols *symbols)
{
	AUTO_FREE bool *is_addressed = xcalloc(symbols->count, sizeof *is_addressed);
	struct judging judging = { reading, &survey->file, symbols, rules_for(&survey->file),
		                   is_addressed };

	if (!judging.rules)
		return;
	reading->out->makeup.fit = FIT_SHARED;
	if (survey->has_preinit_array)
		attribute_limit_fit(reading, FIT_PIE, "has a .preinit_array section");
	judge_sections(&judging);
	list_symbols(&judging);
	if (defines_versions(&survey->file, symbols))
		attribute_limit_fit(reading, FIT_PIE, "needs a version script for its symbols");
}
