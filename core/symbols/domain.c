#include "core/symbols/domain.h"

#include "core/base/apple_arch.h"

#include <elf.h>

enum {
	ELF_INTEL_MCU = 6,
	/* Ports that had no number yet made one up, and their linkers take both. */
	FIRST_UNOFFICIAL_ELF_MACHINE = 0x1000,
	/* A link with more machines than this is refused whichever of them are kept. */
	MAX_MACHINES = 32,
};

/* The first object of a link to state an attribute, or to be for some machine. */
struct settled {
	struct attribute attribute;
	struct object_target native;
	const void *owner;
};

/* One number for the machines that a linker takes together, or 0 for any. */
static uint32_t machine_family(const struct object_target *native)
{
	uint32_t machine = native->machine;

	if (native->kind == OBJECT_ELF && machine == EM_SPARC32PLUS)
		return EM_SPARC;
	if (native->kind == OBJECT_ELF && machine == EM_V800)
		return EM_V850;
	if (native->kind == OBJECT_ELF && machine == ELF_INTEL_MCU)
		return EM_386;
	if (native->kind == OBJECT_ELF && machine >= FIRST_UNOFFICIAL_ELF_MACHINE &&
	    machine != EM_ALPHA)
		return 0;
	if (native->kind == OBJECT_COFF && (machine == COFF_OLD_ARM || machine == COFF_THUMB))
		return COFF_ARM;
	if (target_makes_hybrid(native))
		return COFF_X64;
	/* These formats are for one machine, in two word sizes. */
	if (native->kind == OBJECT_XCOFF || native->kind == OBJECT_WASM)
		return native->bits;
	return machine;
}

/* The word size and byte order, in the formats where one machine has several. */
static uint32_t layout_of(const struct object_target *native)
{
	if (native->kind != OBJECT_ELF && native->kind != OBJECT_ECOFF)
		return 0;
	return native->bits + native->big_endian;
}

/* Apple's "arm" code, which names no version, goes with that of every version. */
static bool is_plain_arm(const struct object_target *native)
{
	return native->kind == OBJECT_MACHO && native->machine == APPLE_ARM && !native->subtype;
}

uint64_t domain_of(const char *arch, const struct object_target *target)
{
	const struct object_target native = target_native(target);
	const uint32_t key[] = { native.kind, machine_family(&native), layout_of(&native) };

	if (!arch && is_plain_arm(&native))
		return DOMAIN_ANY;
	const char *apple = arch ? arch : target_apple_arch(target);

	if (apple && strcmp(apple, "x86_64") == 0)
		return DOMAIN_APPLE_X86_64;
	if (apple && strcmp(apple, "x86_64h") == 0)
		return arch ? DOMAIN_APPLE_X86_64H_SLICE : DOMAIN_APPLE_X86_64H;
	if (apple)
		return hash_text(apple, 0);
	if (native.kind == OBJECT_NONE || !machine_family(&native))
		return DOMAIN_ANY;
	return hash_bytes(key, sizeof key, 0);
}

/* Of Apple's subtypes only ARM's are kept apart. */
static bool subtypes_conflict(const struct object_target *a, const struct object_target *b)
{
	if (is_plain_arm(a) || is_plain_arm(b))
		return false;
	if (a->machine != APPLE_ARM && a->machine != (APPLE_ARM | APPLE_ABI64))
		return false;
	return apple_arch_of(a->machine, a->subtype) != apple_arch_of(b->machine, b->subtype);
}

static bool fits_hybrid(const struct object_target *native)
{
	return native->kind == OBJECT_COFF &&
	       (machine_family(native) == COFF_X64 || native->machine == COFF_ARM64);
}

static bool machines_conflict(const struct object_target *a, const struct object_target *b,
                              bool hybrid)
{
	if (a->kind == OBJECT_NONE || b->kind == OBJECT_NONE)
		return false;
	if (a->kind != b->kind)
		return true;
	hybrid |= target_makes_hybrid(a) || target_makes_hybrid(b);
	if (a->kind == OBJECT_XCOFF || !machine_family(a) || !machine_family(b) ||
	    (hybrid && fits_hybrid(a) && fits_hybrid(b)))
		return false;
	if (machine_family(a) != machine_family(b))
		return true;
	if (a->kind == OBJECT_MACHO)
		return subtypes_conflict(a, b);
	return layout_of(a) != layout_of(b);
}

static bool must_agree(enum attribute_kind kind)
{
	return kind == ATTRIBUTE_ABI || kind == ATTRIBUTE_FLOAT_ABI || kind == ATTRIBUTE_PLATFORM ||
	       kind == ATTRIBUTE_SETTING;
}

/* Does `wide` allow the value of `narrow`, and another besides? */
static bool includes(const struct attribute *wide, const struct attribute *narrow)
{
	return wide->kind == ATTRIBUTE_PLATFORM && strcmp(wide->value, PLATFORM_ZIPPERED) == 0 &&
	       (strcmp(narrow->value, PLATFORM_MACOS) == 0 ||
	        strcmp(narrow->value, PLATFORM_CATALYST) == 0);
}

static bool values_agree(const struct attribute *a, const struct attribute *b)
{
	return strcmp(a->value, b->value) == 0 || includes(a, b) || includes(b, a);
}

static bool settles(const void *item, const void *key)
{
	const struct attribute *first = &((const struct settled *)item)->attribute, *wanted = key;

	return first->kind == wanted->kind && strcmp(first->name, wanted->name) == 0;
}

static struct settled *find_settled(const struct trial_link *link, const struct attribute *one)
{
	return table_find(&link->settled, hash_text(one->name, 0), settles, one);
}

static struct attribute machine_of(const struct object_attributes *object)
{
	const char *value = attributes_value(object, ATTRIBUTE_MACHINE);

	return (struct attribute){ ATTRIBUTE_MACHINE, attribute_name(ATTRIBUTE_MACHINE),
		                   value ? value : "unknown" };
}

static bool refuse(struct attribute tried, const struct settled *first, struct conflict *why)
{
	if (why)
		*why = (struct conflict){ tried.kind, tried.name, tried.value,
			                  first->attribute.value, first->owner };
	return true;
}

bool trial_link_refuses(const struct trial_link *link, const struct object_attributes *tried,
                        struct conflict *why)
{
	const struct object_target native = target_native(&tried->target);

	for (size_t i = 0; i < link->machine_count; i++)
		if (machines_conflict(&native, &link->machines[i].native, link->hybrid))
			return refuse(machine_of(tried), &link->machines[i], why);
	for (struct attribute one = { 0 }; attributes_next(tried, &one);) {
		const struct settled *first = find_settled(link, &one);

		if (first && !values_agree(&one, &first->attribute))
			return refuse(one, first, why);
	}
	return false;
}

static void add_machine(struct trial_link *link, const struct object_attributes *object,
                        const void *owner)
{
	const struct object_target native = target_native(&object->target);

	if (native.kind == OBJECT_NONE || link->machine_count == MAX_MACHINES)
		return;
	for (size_t i = 0; i < link->machine_count; i++)
		if (targets_equal(&link->machines[i].native, &native))
			return;
	if (!link->machines)
		link->machines = arena_alloc(&link->arena, MAX_MACHINES * sizeof *link->machines);
	link->machines[link->machine_count++] =
	        (struct settled){ machine_of(object), native, owner };
}

void trial_link_add(struct trial_link *link, const struct object_attributes *object,
                    const void *owner)
{
	add_machine(link, object, owner);
	for (struct attribute one = { 0 }; attributes_next(object, &one);) {
		struct settled *first = find_settled(link, &one);

		if (!must_agree(one.kind) || (first && !includes(&first->attribute, &one)))
			continue;
		if (!first) {
			first = arena_alloc(&link->arena, sizeof *first);
			table_add(&link->settled, hash_text(one.name, 0), first);
		}
		*first = (struct settled){ .attribute = one, .owner = owner };
	}
}

void trial_link_free(struct trial_link *link)
{
	table_free(&link->settled);
	arena_free(&link->arena);
	*link = (struct trial_link){ 0 };
}

bool objects_conflict(const struct object_attributes *tried, const struct object_attributes *other,
                      bool hybrid, struct conflict *why)
{
	AUTO_TRIAL_LINK struct trial_link link = { .hybrid = hybrid };

	trial_link_add(&link, other, other);
	return trial_link_refuses(&link, tried, why);
}

void conflict_describe(const struct conflict *why, const char *other, struct buf *out)
{
	buf_printf(out, "its %s is %s, but that of %s is %s", why->name, why->value, other,
	           why->other_value);
}
