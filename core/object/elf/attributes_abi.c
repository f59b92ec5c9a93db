/* attributes_abi.c: each machine's flags and build attributes.  A choice is stated only where GNU
 * ld or lld refuses to mix it with another.  GNU ld ignores the flags of an object that has no
 * section for code, such as `objcopy -I binary` makes, so that states none.
 *
 * Build attributes start with "A".  Each vendor then has its size u32, its name, and parts that
 * start with a scope and a size u32.  A part is pairs of a tag and a string or LEB128 number. */
#include "core/object/elf/attributes.h"

enum {
	TAGS_KEPT = 64,
	SCOPE_FILE = 1,
	TAG_COMPATIBILITY = 32, /* has a number and then a string */
};
enum {
	ARM_CPU_RAW_NAME = 4,
	ARM_CPU_NAME = 5,
	ARM_CPU_ARCH = 6,
	ARM_PROFILE = 7,
	ARM_FPU = 10,
	ARM_R9_USE = 14,
	ARM_FLOAT_MODEL = 23,
	ARM_FLOAT_ARGUMENTS = 28,
	ARM_HALF_FORMAT = 38,
	ARM_V7 = 10,
	ARM_V7E_M = 13,
	ARM_V8_M_BASELINE = 16,
};
enum {
	RISCV_STACK_ALIGNMENT = 4,
	RISCV_ARCH = 5,
	RISCV_ATOMICS = 14,
	RISCV_FLAG_RVE = 0x8,
};
enum {
	MIPS_FLAG_N32 = 0x20,
	MIPS_FLAG_NAN_2008 = 0x400,
	MIPS_FIRST_R6 = 9,
	MIPS_FLOAT_ABI_AT = 7,
};
enum {
	POWERPC_FLOAT = 4,
	AVR_LARGE = 6,
	AVR_TINY = 100, /* the XMEGA families follow */
};
#define X86_LEVEL_NEEDED 0xc0008002U
#define X86_LEVEL_USED 0xc0010002U

struct tags {
	uint64_t number[TAGS_KEPT];
	const char *text[TAGS_KEPT];
};

static bool tag_has_text(const struct elf_file *file, uint64_t tag)
{
	if (file->machine == EM_ARM && tag < TAG_COMPATIBILITY)
		return tag == ARM_CPU_RAW_NAME || tag == ARM_CPU_NAME;
	return tag % 2 || tag == TAG_COMPATIBILITY;
}

static void read_pairs(const struct elf_file *file, struct cursor part, struct tags *tags)
{
	while (cursor_left(&part)) {
		uint64_t tag = cursor_leb128(&part), number = 0;
		const char *text = NULL;

		if (tag == TAG_COMPATIBILITY || !tag_has_text(file, tag))
			number = cursor_leb128(&part);
		if (tag_has_text(file, tag))
			text = cursor_string(&part);
		if (part.overrun)
			return;
		if (tag < TAGS_KEPT) {
			tags->number[tag] = number;
			tags->text[tag] = text;
		}
	}
}

/* Takes a size and what it covers, which includes the `counted` bytes up to the size's end. */
static struct cursor take_part(const struct elf_file *file, struct cursor *all, unsigned counted)
{
	return cursor_split(all, cursor_uint(all, 4, file->big_endian) - counted);
}

static struct tags read_tags(const struct elf_survey *survey, const char *wanted)
{
	struct cursor all = survey->build_attributes;
	struct tags tags = { 0 };

	if (!cursor_left(&all) || cursor_le(&all, 1) != 'A')
		return tags;
	while (cursor_left(&all) && !all.overrun) {
		struct cursor parts = take_part(&survey->file, &all, 4);
		const char *vendor = cursor_string(&parts);

		if (!vendor || strcmp(vendor, wanted) != 0)
			continue;
		while (cursor_left(&parts) && !parts.overrun) {
			uint64_t scope = cursor_le(&parts, 1);
			struct cursor part = take_part(&survey->file, &parts, 5);

			if (scope == SCOPE_FILE)
				read_pairs(&survey->file, part, &tags);
		}
	}
	return tags;
}

static void add_setting(struct attribute_reading *reading, const char *name, const char *value)
{
	attribute_add_setting(reading, name_of_text(name), name_of_text(value));
}

static void add_arm_cpu(struct attribute_reading *reading, const struct tags *tags,
                        const char *profile)
{
	static const char *const architectures[] = {
		NULL,
		"v4",
		"v4T",
		"v5T",
		"v5TE",
		"v5TEJ",
		"v6",
		"v6KZ",
		"v6T2",
		"v6K",
		"v7",
		"v6-M",
		"v6S-M",
		"v7E-M",
		"v8-A",
		"v8-R",
		"v8-M.baseline",
		"v8-M.mainline",
		"v8.1-A",
		"v8.2-A",
		"v8.3-A",
		"v8.1-M.mainline",
		"v9-A",
	};
	static const char *const units[] = { NULL,        "VFPv1",     "VFPv2",
		                             "VFPv3",     "VFPv3-D16", "VFPv4",
		                             "VFPv4-D16", "FP-ARMv8",  "FP-ARMv8-D16" };
	const char *architecture = NAME_AT(architectures, tags->number[ARM_CPU_ARCH]);
	const char *unit = NAME_AT(units, tags->number[ARM_FPU]);
	AUTO_BUF struct buf text = { 0 };

	if (!*architecture)
		return;
	if (tags->number[ARM_CPU_ARCH] == ARM_V7 && *profile)
		buf_printf(&text, "-%s", profile);
	if (*unit)
		buf_printf(&text, " with %s", unit);
	attribute_printf(reading, ATTRIBUTE_CPU, "%s%s", architecture, buf_text(&text));
}

/* Each of these two has instructions that the other lacks.  Older and newer ones go with both. */
static const char *arm_m_family(const struct tags *tags)
{
	uint64_t architecture = tags->number[ARM_CPU_ARCH];

	if (architecture == ARM_V7E_M ||
	    (architecture == ARM_V7 && tags->number[ARM_PROFILE] == 'M'))
		return "v7-M";
	return architecture == ARM_V8_M_BASELINE ? "v8-M.baseline" : "";
}

static void add_arm(struct attribute_reading *reading, const struct elf_survey *survey)
{
	static const char *const versions[] = { "pre-EABI", "EABI 1", "EABI 2",
		                                "EABI 3",   "EABI",   "EABI" };
	static const char *const profiles[] = { ['A'] = "A", ['M'] = "M", ['R'] = "R" };
	static const char *const arguments[] = { "soft", "hard", "the toolchain's own" };
	static const char *const r9_uses[] = { "general", "static base", "thread pointer" };
	static const char *const half_formats[] = { NULL, "IEEE", "ARM's alternative" };
	const struct tags tags = read_tags(survey, "aeabi");
	const char *profile = NAME_AT(profiles, tags.number[ARM_PROFILE]);

	if (reading->all)
		add_arm_cpu(reading, &tags, profile);
	if (!survey->has_code)
		return;
	attribute_add(reading, ATTRIBUTE_ABI, NAME_AT(versions, survey->file.flags >> 24));
	add_setting(reading, "CPU profile", profile);
	add_setting(reading, "M architecture", arm_m_family(&tags));
	add_setting(reading, "half-precision format",
	            NAME_AT(half_formats, tags.number[ARM_HALF_FORMAT]));
	/* A tag that is absent counts as 0, but an assembler leaves out what it does not know. */
	if (!tags.number[ARM_FLOAT_MODEL])
		return;
	attribute_add(reading, ATTRIBUTE_FLOAT_ABI,
	              NAME_AT(arguments, tags.number[ARM_FLOAT_ARGUMENTS]));
	add_setting(reading, "use of R9", NAME_AT(r9_uses, tags.number[ARM_R9_USE]));
}

/* "rv64i2p1_m2p0_zicsr2p0" is "rv64im_zicsr" without its versions. */
static void add_riscv_cpu(struct attribute_reading *reading, const char *arch)
{
	AUTO_BUF struct buf text = { 0 };

	while (*arch) {
		size_t whole = strcspn(arch, "_"), length = whole;

		while (length && arch[length - 1] >= '0' && arch[length - 1] <= '9')
			length--;
		if (length > 1 && length < whole && arch[length - 1] == 'p')
			length--;
		while (length && arch[length - 1] >= '0' && arch[length - 1] <= '9')
			length--;
		if (text.size && length > 1)
			buf_add_text(&text, "_");
		buf_add(&text, arch, length);
		arch += whole + (arch[whole] == '_');
	}
	attribute_add(reading, ATTRIBUTE_CPU, buf_text(&text));
}

static const char *riscv_float_registers(const char *arch)
{
	if (strstr(arch, "_zfinx"))
		return "the integer registers";
	return strstr(arch, "_f2p") ? "its own" : "";
}

static void add_riscv(struct attribute_reading *reading, const struct elf_survey *survey)
{
	static const char *const float_abis[] = { "soft", "single", "double", "quad" };
	static const char *const alignments[] = { [4] = "4", [8] = "8", [16] = "16" };
	static const char *const atomics[] = { [1] = "A6C", [3] = "A7" }; /* A6S goes with both */
	const struct elf_file *file = &survey->file;
	const struct tags tags = read_tags(survey, "riscv");

	if (reading->all && tags.text[RISCV_ARCH])
		add_riscv_cpu(reading, tags.text[RISCV_ARCH]);
	if (!survey->has_code)
		return;
	attribute_printf(reading, ATTRIBUTE_ABI, "%s%s", file->is_64bit ? "lp64" : "ilp32",
	                 file->flags & RISCV_FLAG_RVE ? "e" : "");
	attribute_add(reading, ATTRIBUTE_FLOAT_ABI, float_abis[file->flags >> 1 & 3]);
	add_setting(reading, "stack alignment",
	            NAME_AT(alignments, tags.number[RISCV_STACK_ALIGNMENT]));
	if (tags.text[RISCV_ARCH])
		add_setting(reading, "set of float registers",
		            riscv_float_registers(tags.text[RISCV_ARCH]));
	add_setting(reading, "atomics ABI", NAME_AT(atomics, tags.number[RISCV_ATOMICS]));
}

static void add_mips(struct attribute_reading *reading, const struct elf_survey *survey)
{
	static const char *const levels[] = { "mips1",    "mips2",    "mips3",   "mips4",
		                              "mips5",    "mips32",   "mips64",  "mips32r2",
		                              "mips64r2", "mips32r6", "mips64r6" };
	static const char *const abis[] = { NULL, "o32", "o64", "eabi32", "eabi64" };
	static const char *const float_abis[] = { NULL,   "hard", "single", "soft",
		                                  "hard", "hard", "hard",   "hard" };
	/* Code of the FPXX kind, which is 5, runs with either size. */
	static const char *const registers[] = { [1] = "32-bit", [6] = "64-bit", [7] = "64-bit" };
	uint32_t flags = survey->file.flags, level = flags >> 28;
	uint64_t float_abi = peek_le(&survey->mips_flags, MIPS_FLOAT_ABI_AT, 1);
	const char *abi = NAME_AT(abis, flags >> 12 & 0xf);

	if (!survey->has_code)
		return;
	if (flags & MIPS_FLAG_N32)
		abi = "n32";
	else if (!*abi && survey->file.is_64bit)
		abi = "n64";
	if (reading->all)
		attribute_add(reading, ATTRIBUTE_CPU, NAME_AT(levels, level));
	attribute_add(reading, ATTRIBUTE_ABI, abi);
	attribute_add(reading, ATTRIBUTE_FLOAT_ABI, NAME_AT(float_abis, float_abi));
	add_setting(reading, "instruction encoding",
	            level >= MIPS_FIRST_R6 ? "release 6" : "older than release 6");
	add_setting(reading, "NaN encoding", flags & MIPS_FLAG_NAN_2008 ? "2008" : "legacy");
	if (strcmp(abi, "o32") == 0)
		add_setting(reading, "float register size", NAME_AT(registers, float_abi));
}

static void add_powerpc(struct attribute_reading *reading, const struct elf_survey *survey)
{
	static const char *const abis[] = { NULL, "ELFv1", "ELFv2" };
	static const char *const float_abis[] = { NULL, "hard", "soft", "single" };
	const struct tags tags = read_tags(survey, "gnu");

	if (survey->file.machine == EM_PPC64)
		attribute_add(reading, ATTRIBUTE_ABI, NAME_AT(abis, survey->file.flags & 3));
	attribute_add(reading, ATTRIBUTE_FLOAT_ABI,
	              NAME_AT(float_abis, tags.number[POWERPC_FLOAT] & 3));
}

static void add_loongarch(struct attribute_reading *reading, const struct elf_survey *survey)
{
	static const char *const float_abis[] = { NULL, "soft", "single", "double" };

	if (survey->has_code)
		attribute_add(reading, ATTRIBUTE_FLOAT_ABI,
		              NAME_AT(float_abis, survey->file.flags & 7));
}

/* lld refuses any two families, and GNU ld at least those that call functions differently. */
static void add_avr(struct attribute_reading *reading, const struct elf_survey *survey)
{
	unsigned family = survey->file.flags & 0x7f;
	bool has_large_flash = family == AVR_LARGE || family >= AVR_TINY + AVR_LARGE;

	if (family && survey->has_code)
		add_setting(reading, "return address", has_large_flash ? "3 bytes" : "2 bytes");
	if (!reading->all)
		return;
	if (family == AVR_TINY)
		attribute_add(reading, ATTRIBUTE_CPU, "avrtiny");
	else if (family > AVR_TINY)
		attribute_printf(reading, ATTRIBUTE_CPU, "avrxmega%u", family - AVR_TINY);
	else if (family)
		attribute_printf(reading, ATTRIBUTE_CPU, "avr%u", family);
}

/* Each note has 16 bytes of header, and then properties: a type, a size and data up to a word's
 * end.  A level is a set of bits.  GCC writes the one that it was asked for under -mneeded, and GNU
 * as, after that, the one of the instructions under -mx86-used-note. */
static void add_x86_cpu(struct attribute_reading *reading, const struct elf_survey *survey)
{
	static const char *const levels[] = { "baseline", "x86-64-v2", "x86-64-v3", "x86-64-v4" };
	unsigned word = survey->file.is_64bit ? 8 : 4;
	struct cursor notes = survey->properties;

	while (cursor_left(&notes) && !notes.overrun) {
		struct cursor header = cursor_split(&notes, 16);
		struct cursor list = cursor_split(&notes, peek_le(&header, 4, 4));

		while (cursor_left(&list) && !list.overrun) {
			uint64_t type = cursor_le(&list, 4);
			struct cursor data =
			        cursor_split(&list, round_up(cursor_le(&list, 4), word));
			uint64_t bits = peek_le(&data, 0, 4);

			if ((type == X86_LEVEL_NEEDED || type == X86_LEVEL_USED) && bits)
				attribute_add(
				        reading, ATTRIBUTE_CPU,
				        NAME_AT(levels, 63U - (unsigned)__builtin_clzll(bits)));
		}
	}
}

void elf_add_abi(struct attribute_reading *reading, const struct elf_survey *survey)
{
	unsigned machine = survey->file.machine;

	if (machine == EM_ARM)
		add_arm(reading, survey);
	else if (machine == EM_RISCV)
		add_riscv(reading, survey);
	else if (machine == EM_MIPS)
		add_mips(reading, survey);
	else if (machine == EM_PPC || machine == EM_PPC64)
		add_powerpc(reading, survey);
	else if (machine == ELF_LOONGARCH)
		add_loongarch(reading, survey);
	else if (machine == EM_AVR)
		add_avr(reading, survey);
	else if ((machine == EM_X86_64 || machine == EM_386) && reading->all)
		add_x86_cpu(reading, survey);
}
