/* checkup.h: what a commit has to say about the library that it writes.  It is found before the new
 * archive is published, and said after.  Threads: as list.h. */
#pragma once

#include "core/check/library.h"

/* All zeros holds nothing.  It owns its texts. */
struct checkup {
	struct commit_warning *warnings;
	size_t count, capacity;
	char *error; /* the first that `arfs check` would call one, or NULL */
};

/* Adds what check_library_edit() finds. */
void checkup_examine(struct checkup *checkup, struct member_list *list, const char *path,
                     enum edit_depth depth);
void checkup_warn(const struct checkup *checkup, const struct notifier *to);
/* For a mount, which keeps warnings for later.  `standing` has those of earlier commits: each that
 * the edit has made untrue goes to `withdraw`, word for word.  Those of `latest` then join it.
 * Call this once the new archive is in place, before list_adopt() and checkup_warn(). */
void checkup_supersede(struct checkup *standing, const struct checkup *latest,
                       const struct member_list *list, const struct notifier *withdraw);
void checkup_free(struct checkup *checkup);
