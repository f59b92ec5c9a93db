/* shown_names.h: arfs-ar goes by the names that an archive stores, as ar does.  A mount and the
 * other commands show some members under other names, such as u~2.o for a second u.o. */
#pragma once

#include "fs/cmd/ar/session.h"

/* Warns of each file on the command line that is such a name.  Call it before the first edit. */
void shown_names_warn(struct session *s);
