/* guess.h: the dialect that suits what goes into a new archive.  Threads: as list.h. */
#pragma once

#include "core/model/list.h"
#include "core/object/object.h"

/* The dialect of a new archive whose first object this is, or NULL if it is no object. */
const struct dialect *guess_dialect(struct extent content);

/* For list_options.picks_dialect: gives the archive the dialect that its members call for, and for
 * a package their order.  It follows the members until a commit has written one that decides. */
void list_pick_dialect(struct member_list *list);
