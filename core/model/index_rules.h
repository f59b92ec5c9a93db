/* index_rules.h: which optional symbols (see object.h) an archive's index lists.
 *
 * Archivers disagree on a few sorts of symbol, and the choice decides which member a linker loads.
 * What the archive's own index did with a sort outranks the default of its dialect.  Finding that
 * out means parsing the stored members up to the first that has such a symbol, so it is done only
 * for the sorts that turn up in a member which is being indexed.
 *
 * Nothing here locks, and the archive is only read. */
#pragma once

#include "core/model/list.h"
#include "core/object/object.h"

/* For one slice.  All zeros means that nothing has been decided yet. */
struct index_rules {
	unsigned decided, omitted; /* sets of enum optional_symbol */
};

/* Removes from report->names what the index of this slice leaves out. */
void index_rules_apply(struct index_rules *rules, const struct member_list *list,
                       const struct slice *slice, struct object_report *report);
