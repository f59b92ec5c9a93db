/* dialects.h: the table of dialects, and the ways to choose one.  All of it is constant, so any
 * thread may call.
 *
 * To add a dialect, give it a file in dialect/ and a row in dialects.c.  Code outside core/format
 * goes by a dialect's traits, and uses dialect_named() only for a name that it was given. */
#pragma once

#include "core/format/base/library.h"

/* Ends in NULL. */
extern const struct dialect *const dialects[];

/* What a new archive gets if nothing speaks for another. */
const struct dialect *dialect_default(void);
/* NULL if there is none by that name. */
const struct dialect *dialect_named(const char *name);
/* The first dialect with this trait.  Each trait has one. */
const struct dialect *dialect_with_trait(enum dialect_trait trait);
/* The first dialect with this magic, or NULL. */
const struct dialect *dialect_with_magic(const uint8_t magic[MAGIC_SIZE]);
/* The dialect that a new archive gets if this is its first object. */
const struct dialect *dialect_for_object(struct object_traits traits);

/* The highest bidder among those with the magic of lib->dialect.  `preferred`, which may be NULL,
 * wins unless the file shows that it is in another dialect. */
const struct dialect *dialect_detect(const struct library *lib, const struct dialect *preferred);
/* Gives the library this dialect if its bytes fit that as well as the one it has. */
void library_prefer_dialect(struct library *lib, const struct dialect *preferred);
