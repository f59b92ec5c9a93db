/* targets.c: which members cannot be linked with the rest.  The library is for the machine of its
 * slice, or else for what most of its objects are for. */
#include "core/base/apple_arch.h"
#include "core/check/private.h"
#include "core/model/index_before.h"

#include <stdlib.h>

/* The subjects that have one set of attributes. */
struct variant {
	const struct object_attributes *attributes;
	const struct entry *first;
	size_t position, witnesses, suspects;
	bool refused;
	struct conflict why; /* whose `other` is a struct variant, or NULL for the slice */
};

static bool has_attributes(const void *variant, const void *attributes)
{
	return ((const struct variant *)variant)->attributes == attributes;
}

static struct variant *variant_of(const struct exam *exam, size_t subject)
{
	const struct object_attributes *attributes = exam->objects[subject].attributes;

	return table_find(&exam->census.by_attributes, hash_pointer(attributes), has_attributes,
	                  attributes);
}

static void count_subjects(struct exam *exam)
{
	struct census *census = &exam->census;

	census->variants = xcalloc(exam->pool.count, sizeof *census->variants);
	for (size_t i = 0; i < exam->count; i++) {
		const struct scanned_object *object = &exam->objects[i];
		struct variant *variant = variant_of(exam, i);
		bool is_suspect = exam_role(exam, exam->entries[i]) == ROLE_SUSPECT;

		if (!variant) {
			variant = &census->variants[census->count++];
			*variant = (struct variant){ object->attributes, exam->entries[i],
				                     .position = i };
			table_add(&census->by_attributes, hash_pointer(object->attributes),
			          variant);
		}
		*(is_suspect ? &variant->suspects : &variant->witnesses) += 1;
		exam->had_objects |= !is_suspect && object->traits.kind > OBJECT_NONE;
	}
}

/* A COFF object may be for any machine, and then says little about the library. */
static bool names_machine(const struct variant *variant)
{
	const struct object_target *target = &variant->attributes->target;

	return target->kind != OBJECT_COFF || target->machine;
}

/* What was there before the edit outweighs whatever the edit has brought. */
static int by_weight(const void *left, const void *right)
{
	const struct variant *a = *(struct variant *const *)left;
	const struct variant *b = *(struct variant *const *)right;

	if (names_machine(a) != names_machine(b))
		return names_machine(a) ? -1 : 1;
	if (a->witnesses != b->witnesses)
		return a->witnesses > b->witnesses ? -1 : 1;
	if (a->suspects != b->suspects)
		return a->suspects > b->suspects ? -1 : 1;
	return (a->position > b->position) - (a->position < b->position);
}

/* Links the variants, the heaviest first, and notes which are refused. */
static void try_link(struct exam *exam)
{
	struct census *census = &exam->census;
	const struct apple_arch *arch =
	        exam->slice->arch ? apple_arch_named(exam->slice->arch) : NULL;
	AUTO_FREE struct variant **order = xcalloc(census->count, sizeof(struct variant *));
	AUTO_TRIAL_LINK struct trial_link link = { .hybrid = exam->pool.hybrid };
	struct object_attributes of_slice = { 0 };

	if (arch) {
		of_slice.target = (struct object_target){ OBJECT_MACHO, .machine = arch->cpu,
			                                  .subtype = arch->subtype };
		trial_link_add(&link, &of_slice, NULL);
		census->library = of_slice.target;
	}
	for (size_t i = 0; i < census->count; i++)
		order[i] = &census->variants[i];
	qsort((void *)order, census->count, sizeof(struct variant *), by_weight);
	for (size_t i = 0; i < census->count; i++) {
		struct variant *variant = order[i];

		variant->refused = trial_link_refuses(&link, variant->attributes, &variant->why);
		if (variant->refused)
			continue;
		trial_link_add(&link, variant->attributes, variant);
		if (target_link_format(&census->library) == OBJECT_NONE)
			census->library = variant->attributes->target;
	}
	exam->format = target_link_format(&census->library);
}

/* The dialect that the library needs instead of its own, or NULL if its linker reads that. */
static const struct dialect *better_dialect(const struct exam *exam, bool has_index)
{
	const struct library *lib = exam->slice->library;
	unsigned traits = lib->dialect->traits;
	bool is_read;

	/* The linkers of legacy LLVM took bitcode for any platform from their own dialect. */
	if (exam->census.library.kind == OBJECT_BITCODE && traits & DIALECT_COMPRESSES)
		return NULL;
	if (exam->format == OBJECT_MACHO)
		is_read = traits & DIALECT_RANLIB;
	else if (exam->format == OBJECT_XCOFF)
		is_read = traits & DIALECT_FOR_AIX;
	else if (exam->format == OBJECT_ECOFF)
		is_read = !(traits & (DIALECT_RANLIB | DIALECT_FOR_AIX));
	else if (exam->format != OBJECT_ELF && exam->format != OBJECT_COFF)
		is_read = true;
	else if (traits & DIALECT_RANLIB)
		is_read = !has_index || lib->index_suits_gnu_ld;
	else
		is_read = !(traits & (DIALECT_FOR_AIX | DIALECT_FOR_ECOFF));
	return is_read ? NULL : dialect_for_object((struct object_traits){ .kind = exam->format });
}

static void examine_dialect(struct exam *exam)
{
	/* A commit has not written the index yet. */
	bool has_index = exam->slice->library->has_index;

	for (size_t i = 0; i < exam->count; i++)
		has_index |= exam->entries[i]->member.content.symbols.count > 0;
	const struct dialect *better = better_dialect(exam, has_index);

	for (size_t i = 0; better && i < exam->count; i++) {
		const struct object_target *target = &exam->objects[i].attributes->target;

		if (target_link_format(target) != exam->format)
			continue;
		exam_say_subject(exam, exam->entries[i]);
		exam_say(exam, "it is ");
		target_describe(target, &exam->message);
		exam_say(exam, ", and %s finds no symbols in an archive in the %s format",
		         exam_linker(exam), exam->slice->library->dialect->name);
		exam_say_convert(exam, better);
		exam->finding.cause = NULL;
		exam_report(exam, "wrong-dialect", SEVERITY_ERROR);
		return;
	}
}

/* TI's index libraries hold one stub for each variant of a library, for the linker to choose. */
static bool lists_variants(const struct slice *slice)
{
	for_each_entry(e, slice)
		if (strcmp(e->member.name, "__TI_$$LIBINFO") == 0)
			return true;
	return false;
}

void examine_targets(struct exam *exam)
{
	count_subjects(exam);
	if (exam->census.count > 1 && lists_variants(exam->slice))
		return;
	try_link(exam);
	if (!exam->had_objects)
		examine_dialect(exam);
}

const char *kind_of_conflict(const struct conflict *why)
{
	return why->kind == ATTRIBUTE_MACHINE ? "wrong-machine" : "wrong-abi";
}

/* ld64 looks at the machine of every member.  Other linkers judge the library by its first, and
 * meet the rest only through the index; and GNU ld can take COFF objects among ELF ones. */
static enum severity severity_of_stranger(const struct exam *exam, size_t subject)
{
	const struct object_target *target = &exam->objects[subject].attributes->target;

	if (exam->format == OBJECT_MACHO)
		return SEVERITY_ERROR;
	if (exam->format == OBJECT_ELF && target->kind == OBJECT_COFF &&
	    target->bits == exam->census.library.bits)
		return SEVERITY_NOTE;
	if (exam->objects[subject].defines ||
	    exam->entries[subject] == slice_next(exam->slice, &exam->slice->head))
		return SEVERITY_ERROR;
	return SEVERITY_NOTE;
}

static void report_other_machine(struct exam *exam, size_t subject)
{
	exam_say(exam, "it is ");
	target_describe(&exam->objects[subject].attributes->target, &exam->message);
	if (exam->slice->arch) {
		exam_say(exam, " in the %s slice, which lipo and ld64 refuse", exam->slice->arch);
	} else {
		exam_say(exam, " in a library of ");
		target_describe(&exam->census.library, &exam->message);
		exam_say(exam, ", and %s cannot link the two", exam_linker(exam));
	}
	exam_say_take_out(exam, exam->entries[subject]);
	exam_report(exam, exam->slice->arch ? "wrong-slice" : "wrong-machine",
	            severity_of_stranger(exam, subject));
}

/* A new build of a member that did not suit the library before is no new fault. */
static bool was_built_alike(struct exam *exam, size_t subject)
{
	const struct committed_content *old = index_before_of(exam->slice, exam->entries[subject]);
	AUTO_ATTRIBUTES struct object_attributes attributes = { 0 };

	if (!old || !old->data.size)
		return false;
	attributes_read_extent(old->data, ATTRIBUTES_FOR_LINK, &attributes);
	return attributes_keep(&exam->pool, &attributes) == exam->objects[subject].attributes;
}

bool examine_stranger(struct exam *exam, size_t subject)
{
	const struct variant *variant = variant_of(exam, subject);

	if (!variant || !variant->refused || !exam_suspects(exam, exam->entries[subject]) ||
	    was_built_alike(exam, subject))
		return false;
	exam_say_subject(exam, exam->entries[subject]);
	if (variant->why.kind == ATTRIBUTE_MACHINE) {
		report_other_machine(exam, subject);
		return true;
	}
	const struct variant *other = variant->why.other;

	conflict_describe(&variant->why, exam_name(exam, other->first), &exam->message);
	exam_say(exam, ", and %s cannot link the two; build them alike", exam_linker(exam));
	exam_report(exam, kind_of_conflict(&variant->why),
	            exam->objects[subject].defines ? SEVERITY_ERROR : SEVERITY_NOTE);
	return true;
}
