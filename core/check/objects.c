/* objects.c: what linkers refuse.  The library is for the machine of its slice, or else for that of
 * most of its objects; each rule compares a member, or the dialect, with that. */
#include "core/base/apple_arch.h"
#include "core/check/private.h"
#include "core/model/content.h"
#include "core/model/guess.h"
#include "core/object/compat.h"

enum {
	MAX_TARGETS = 64, /* members for further ones are passed over */
	/* Each finding costs a search for members of the same name, and a reader needs no more. */
	MAX_FINDINGS = 1000,
};

/* The different targets among the subjects.  The first row is for what could not be read. */
struct census {
	struct tally {
		struct object_target target;
		size_t witnesses, suspects;
	} rows[MAX_TARGETS];
	size_t count;
	bool hybrid;
	bool had_objects; /* before the edit */
	struct object_target library;
	enum object_kind format; /* of `library`, or OBJECT_NONE if nothing shows it */
};

static struct object_target target_of(const struct exam *x, const struct entry *e)
{
	struct object_target target = { .kind = OBJECT_UNEXAMINED };
	struct extent content = { 0 };
	struct arfs_error ignored;

	if (content_open(x->list, e, &content, &ignored) == 0)
		target = guess_target(content, NULL);
	source_unref(content.file);
	return target;
}

static bool same_target(const struct object_target *a, const struct object_target *b)
{
	return a->kind == b->kind && a->bits == b->bits && a->big_endian == b->big_endian &&
	       a->machine == b->machine && a->subtype == b->subtype &&
	       strcmp(a->triple, b->triple) == 0;
}

static uint8_t row_for(struct census *c, const struct object_target *target)
{
	for (size_t i = 0; i < c->count; i++)
		if (same_target(&c->rows[i].target, target))
			return (uint8_t)i;
	if (c->count == MAX_TARGETS)
		return 0;
	c->rows[c->count].target = *target;
	return (uint8_t)c->count++;
}

static void count_subjects(struct census *c, const struct exam *x, struct subjects *subjects)
{
	c->count = 1;
	for (size_t i = 0; i < subjects->count; i++) {
		struct subject *s = &subjects->items[i];
		const struct object_target target = target_of(x, s->entry);

		s->target = row_for(c, &target);
		if (s->role == ROLE_SUSPECT)
			c->rows[s->target].suspects++;
		else
			c->rows[s->target].witnesses++;
		c->hybrid |= target_makes_hybrid(&target);
		c->had_objects |= s->role != ROLE_SUSPECT && target.kind > OBJECT_NONE;
	}
}

/* A COFF object may be for any machine, and then says little about the library. */
static bool names_machine(const struct object_target *target)
{
	return target->kind != OBJECT_COFF || target->machine;
}

/* What was there before the edit outweighs whatever the edit has brought. */
static bool outweighs(const struct tally *a, const struct tally *b)
{
	if (names_machine(&a->target) != names_machine(&b->target))
		return names_machine(&a->target);
	if (a->witnesses != b->witnesses)
		return a->witnesses > b->witnesses;
	return a->suspects > b->suspects;
}

static const struct apple_arch *arch_of(const struct slice *slice)
{
	if (!slice->arch)
		return NULL;
	return apple_arch_named(slice->arch);
}

static void find_library_target(struct census *c, const struct slice *slice)
{
	const struct apple_arch *arch = arch_of(slice);
	const struct tally *best = NULL;

	for (const struct tally *t = c->rows; t < c->rows + c->count; t++)
		if (target_link_format(&t->target) != OBJECT_NONE && (!best || outweighs(t, best)))
			best = t;
	if (arch)
		c->library = (struct object_target){ OBJECT_MACHO, .machine = arch->cpu,
			                             .subtype = arch->subtype };
	else if (best)
		c->library = best->target;
	c->format = target_link_format(&c->library);
}

static const char *linker_of(enum object_kind format)
{
	switch (format) {
	case OBJECT_ELF:
		return "ld";
	case OBJECT_MACHO:
		return "ld64";
	case OBJECT_COFF:
		return "the Windows linker";
	case OBJECT_XCOFF:
		return "AIX's ld";
	case OBJECT_WASM:
		return "wasm-ld";
	default:
		return "the linker";
	}
}

/* The dialect that the library needs instead of its own, or NULL if its linker reads that. */
static const struct dialect *better_dialect(const struct census *c, const struct library *lib)
{
	const struct dialect *home =
	        dialect_for_object((struct object_traits){ .kind = c->format });
	unsigned traits = lib->dialect->traits;
	bool is_read;

	/* The linkers of legacy LLVM took bitcode for any platform from their own dialect. */
	if (c->library.kind == OBJECT_BITCODE && traits & DIALECT_COMPRESSES)
		return NULL;
	if (c->format == OBJECT_MACHO)
		is_read = traits & DIALECT_RANLIB;
	else if (c->format == OBJECT_XCOFF)
		is_read = traits & DIALECT_FOR_AIX;
	else if (c->format != OBJECT_ELF && c->format != OBJECT_COFF)
		is_read = true;
	else if (traits & DIALECT_RANLIB)
		is_read = !lib->has_index || lib->index_suits_gnu_ld;
	else
		is_read = !(traits & DIALECT_FOR_AIX);
	if (is_read)
		return NULL;
	return home;
}

static void examine_dialect(struct exam *x, const struct census *c, const struct subjects *subjects)
{
	const struct dialect *better = better_dialect(c, x->slice->library);

	for (size_t i = 0; better && i < subjects->count; i++) {
		const struct subject *s = &subjects->items[i];
		const struct object_target *target = &c->rows[s->target].target;

		if (target_link_format(target) != c->format)
			continue;
		exam_say(x, "it is ");
		target_describe(target, &x->message);
		exam_say(x, ", and %s finds no symbols in an archive in the %s format",
		         linker_of(c->format), x->slice->library->dialect->name);
		exam_say_convert(x, better);
		exam_report(x, "wrong-dialect", SEVERITY_ERROR,
		            content_member_name(x->list, s->entry));
		return;
	}
}

/* ld64 looks at every member.  Other linkers judge the library by its first, and meet the rest only
 * through the index; and GNU ld can take COFF objects among ELF ones. */
static enum severity severity_of_stranger(const struct exam *x, const struct census *c,
                                          const struct entry *e, const struct object_target *target)
{
	if (c->format == OBJECT_MACHO)
		return SEVERITY_ERROR;
	if (c->format == OBJECT_ELF && target->kind == OBJECT_COFF &&
	    target->bits == c->library.bits)
		return SEVERITY_NOTE;
	if (e->member.content.symbols.count || e == slice_next(x->slice, &x->slice->head))
		return SEVERITY_ERROR;
	return SEVERITY_NOTE;
}

static void report_stranger(struct exam *x, const struct census *c, const struct entry *e,
                            const struct object_target *target)
{
	const char *kind = "wrong-machine";

	exam_say(x, "it is ");
	target_describe(target, &x->message);
	if (x->slice->arch) {
		kind = "wrong-slice";
		exam_say(x, " in the %s slice, which lipo and ld64 refuse", x->slice->arch);
	} else {
		exam_say(x, " in a library of ");
		target_describe(&c->library, &x->message);
		exam_say(x, ", and %s cannot link the two", linker_of(c->format));
	}
	exam_say_remove(x, e);
	exam_report(x, kind, severity_of_stranger(x, c, e, target),
	            content_member_name(x->list, e));
}

/* `cp -r` of a mount brings these along. */
static bool has_virtual_name(const char *name)
{
	const char *slash = strrchr(name, '/');

	if (slash)
		name = slash + 1;
	return strcmp(name, ".symtab") == 0 || strcmp(name, ".strtab") == 0;
}

static void report_virtual(struct exam *x, const struct census *c, const struct entry *e)
{
	enum severity severity = SEVERITY_NOTE;
	const char *linker = "ld --whole-archive";

	if (c->format == OBJECT_MACHO) {
		severity = SEVERITY_ERROR;
		linker = linker_of(c->format);
	}
	exam_say(x,
	         "it is a stored copy of a mount's virtual file, and %s refuses a library that "
	         "holds one",
	         linker);
	exam_say_remove(x, e);
	exam_report(x, "stored-virtual-file", severity, content_member_name(x->list, e));
}

static void report_non_object(struct exam *x, const struct entry *e, enum object_kind kind)
{
	exam_say(x,
	         "it is %s, and ld64 refuses a library with any member but Mach-O objects and "
	         "bitcode",
	         kind == OBJECT_NONE ? "no object" : "a universal or foreign object");
	exam_say_remove(x, e);
	exam_report(x, "not-an-object", SEVERITY_ERROR, content_member_name(x->list, e));
}

/* Returns whether there was a finding. */
static bool examine_member(struct exam *x, const struct census *c, const struct subject *s)
{
	const struct object_target *target = &c->rows[s->target].target;
	/* The first objects of a library decide what its other members have to be. */
	bool is_suspect = s->role == ROLE_SUSPECT || (!c->had_objects && !x->slice->arch);
	/* rustc hands the linker only the objects of a .rlib. */
	bool takes_only_objects = c->format == OBJECT_MACHO && !exam_has_suffix(x, ".rlib");

	if (target->kind == OBJECT_NONE && s->role != ROLE_WITNESS &&
	    has_virtual_name(content_member_name(x->list, s->entry)))
		report_virtual(x, c, s->entry);
	else if (is_suspect && takes_only_objects &&
	         (target->kind == OBJECT_NONE || target->kind == OBJECT_FOREIGN))
		report_non_object(x, s->entry, target->kind);
	else if (is_suspect && targets_conflict(target, &c->library, c->hybrid))
		report_stranger(x, c, s->entry, target);
	else
		return false;
	return true;
}

void examine_objects(struct exam *x, struct subjects *subjects)
{
	struct census c = { 0 };
	size_t findings = 0;

	/* No linker of these objects reads a package, or Go's archives. */
	if (x->slice->library->dialect->traits & DIALECT_NEVER_INDEXED)
		return;
	count_subjects(&c, x, subjects);
	find_library_target(&c, x->slice);
	if (!c.had_objects)
		examine_dialect(x, &c, subjects);
	/* Last first, so that the commands can be run in turn: removing a member renumbers the
	 * later ones of its name. */
	for (size_t i = subjects->count; i > 0 && findings < MAX_FINDINGS; i--)
		findings += examine_member(x, &c, &subjects->items[i - 1]);
}
