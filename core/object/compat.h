/* compat.h: which objects can serve in one library.
 *
 * Bitcode counts as the native object that its triple would give.  Where an object does not say
 * what it is for, or arfs does not know the machine, it goes with anything: a conflict is never a
 * guess.  Any thread may call. */
#pragma once

#include "core/base/symbols.h"
#include "core/object/target.h"

/* Does every linker that takes one of the two refuse the other?  AIX's linker picks its own word
 * size out of a library, so there the two sizes do not conflict.  `hybrid` says whether any member
 * of the library makes it one. */
bool targets_conflict(const struct object_target *a, const struct object_target *b, bool hybrid);
