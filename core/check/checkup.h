/* checkup.h: what a commit has to say about the library that it writes.  It is found before the new
 * archive is published, and said after.  Threads: as list.h. */
#pragma once

#include "core/check/library.h"

/* All zeros holds nothing.  It owns its texts. */
struct checkup {
	struct strings warnings;
	char *error; /* the first that `arfs check` would call one, or NULL */
};

/* Adds what check_library_edit() finds. */
void checkup_examine(struct checkup *checkup, struct member_list *list, const char *path,
                     enum edit_depth depth);
void checkup_warn(const struct checkup *checkup, const struct notifier *to);
void checkup_free(struct checkup *checkup);
