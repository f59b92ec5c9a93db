/* rename_mangled.h: as much of the mangled names of C++ and Rust as renaming needs.
 *
 * This is no demangler: it reads the scopes of a name, and skips template arguments by their
 * brackets.  Each function takes a name as C spells it.  Any thread may call. */
#pragma once

#include "core/object/bytes.h"

/* Is it mangled, by the rules of Itanium C++, Microsoft C++, Rust or Swift? */
bool mangled_is(struct name name);
/* Does this mangled name still demangle with a suffix such as ".own_"?  With GNU's demangler an
 * Itanium variable does not, so the answer is no wherever the name might be one. */
bool mangled_takes_suffix(struct name name);
/* Appends "::ns::type::member", with no template arguments or parameters.  A vtable or typeinfo is
 * the member "vtable" of its class, and a local name is a member of its function.  Appends nothing
 * for a name that is not mangled. */
void mangled_add_scoped(struct name name, struct buf *out);
/* Appends the name of the variable whose guard or thread-local initialiser this is, or returns
 * false. */
bool mangled_add_variable(struct name name, struct buf *out);
