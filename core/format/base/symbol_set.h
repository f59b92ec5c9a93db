/* symbol_set.h: lists of symbols, treated as sets.  Names are borrowed, and nothing here locks. */
#pragma once

#include "core/base/hash.h"
#include "core/format/base/member.h"

/* For a table whose items are names. */
bool symbol_set_has(const struct table *set, const char *name);
void symbol_set_add(struct table *set, struct symbols symbols);

/* Is each name of `some` in `whole`? */
bool symbols_include(struct symbols whole, struct symbols some);
/* `first`, and then those of `more` that are neither in it nor in `except`.  The result is one of
 * the arguments, or lies in the arena. */
struct symbols symbols_unite(struct arena *arena, struct symbols first, struct symbols more,
                             struct symbols except);
