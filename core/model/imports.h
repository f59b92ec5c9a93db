/* imports.h: keeping Windows import libraries linkable when their members are copied or renamed.
 *
 * The import table of a DLL is put together from a head, a thunk for each symbol and a tail.
 * MinGW's ld orders those pieces by their members' names, and where the order is wrong it writes
 * an empty table and reports nothing.  lld-link and link.exe do not depend on the names.
 *
 *   Microsoft's form   All members of one DLL share a name, which ends in ".dll".
 *   GNU dlltool's form The thunks' names sort between those of the head and the tail.
 *
 * A mount shows the shared name as foo.dll, foo~2.dll and so on, and a copy carries the number
 * along.  This module takes it off again, and warns of what it cannot put right.  Only members
 * that are new under their name are read, unless a head or tail has changed.
 *
 * Threads: as list.h. */
#pragma once

#include "core/model/list.h"

/* Gives each new import member that is named STEM~N.EXT the stored name STEM.EXT.  This is the one
 * change of an entry's name; a mount goes on showing the member under the numbered name. */
void imports_restore_names(struct member_list *list, struct slice *slice);
/* Warns, once for each DLL, of imports that MinGW's ld would lose.  The members' symbols must be
 * up to date. */
void imports_warn(const struct member_list *list, const struct slice *slice);
