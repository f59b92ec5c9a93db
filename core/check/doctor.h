/* doctor.h: the rules of package.c, and the checkup of a commit.  Threads: as list.h. */
#pragma once

#include "core/check/finding.h"
#include "core/model/list.h"

/* Call this just before list_adopt(), which forgets what was edited. */
NEVER_NULL struct checkup *doctor_note_edit(struct member_list *list, const char *path);
/* After list_adopt(): warns of the faults that the edit has created, and frees the checkup. */
void doctor_warn(struct checkup *checkup, const struct notifier *to);
