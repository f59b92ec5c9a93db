/* domain.h: the one rule for what can be linked together.
 *
 * One library may hold code for several links: Apple's architectures, AIX's two word sizes, and
 * Windows' native and emulation-compatible ARM code.  Each is a domain, and so is the code of any
 * other machine.  A symbol neither satisfies nor clashes with one in a domain that it does not
 * meet.
 *
 * Two objects conflict if a linker refuses them in one link: for their machine, or for an attribute
 * that both state.  Bitcode counts as the native object that it would give.  What an object does
 * not state goes with anything, so a conflict is never a guess.  Nothing here locks. */
#pragma once

#include "core/object/attributes.h"

/* The domain of an object that names no machine, or one that arfs does not know. */
#define DOMAIN_ANY 0
/* Apple's x86_64h code links with x86_64 code, although a universal file has a slice for each. */
#define DOMAIN_APPLE_X86_64 1
#define DOMAIN_APPLE_X86_64H_SLICE 2
#define DOMAIN_APPLE_X86_64H (DOMAIN_APPLE_X86_64 | DOMAIN_APPLE_X86_64H_SLICE)

/* `arch` names the member's slice of a universal file, or is NULL. */
uint64_t domain_of(const char *arch, const struct object_target *target);

static inline bool domains_meet(uint64_t one, uint64_t other)
{
	return one == other || one == DOMAIN_ANY || other == DOMAIN_ANY ||
	       ((one | other) == DOMAIN_APPLE_X86_64H && (one & other));
}

/* Why two objects cannot be linked together.  The texts are borrowed from their attributes. */
struct conflict {
	enum attribute_kind kind; /* ATTRIBUTE_MACHINE, or the attribute that differs */
	const char *name;         /* "float ABI" */
	const char *value;        /* of the object that was tried */
	const char *other_value;  /* of the object that it conflicts with */
	const void *other;        /* what trial_link_add() was given for that object */
};

/* `hybrid` says whether any member of the library makes it one: see target_makes_hybrid().
 * AIX's linker picks its own word size out of a library, so there the two do not conflict.
 * `why` may be NULL. */
bool objects_conflict(const struct object_attributes *tried, const struct object_attributes *other,
                      bool hybrid, struct conflict *why);

/* Appends "its float ABI is soft, but that of OTHER is hard". */
void conflict_describe(const struct conflict *why, const char *other, struct buf *out);

/* The objects of one link so far.  As in a linker, the first to state an attribute settles it, so
 * add the most trusted objects first.  No single object can stand for a library: a C object goes
 * with both /MT and /MD.  All zeros is an empty link; it borrows the attributes that are added. */
struct trial_link {
	bool hybrid; /* the caller sets this first, as for objects_conflict() */
	struct table settled;
	struct arena arena;
	struct settled *machines;
	size_t machine_count;
};

/* Does the object conflict with one that was added?  The time does not depend on their number. */
bool trial_link_refuses(const struct trial_link *link, const struct object_attributes *tried,
                        struct conflict *why);
/* `owner` is the caller's note of the object, for conflict.other. */
void trial_link_add(struct trial_link *link, const struct object_attributes *object,
                    const void *owner);
void trial_link_free(struct trial_link *link);
#define AUTO_TRIAL_LINK __attribute__((cleanup(trial_link_free)))
