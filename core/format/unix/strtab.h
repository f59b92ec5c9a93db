/* strtab.h: the long-name table, "//", of a file to be written. */
#pragma once

#include "core/format/unix/layout.h"

/* Chooses the form of every name: fills `forms` and `name_at`, and the format of SLOT_NAMES. */
MUST_CHECK int strtab_build(struct layout *layout, struct arfs_error *err);
/* Is the size of member `i` too long for its field, so that the table holds it? */
bool strtab_holds_size(const struct layout *layout, size_t i);
/* Where that size lies in the table. */
uint64_t strtab_size_offset(const struct layout *layout, size_t i);
