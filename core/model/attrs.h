/* attrs.h: the attributes (date, owner and mode) that the header of a written member gets. */
#pragma once

#include "core/model/entry.h"

#include <sys/stat.h>

/* For a member written from a file like `st`.  A deterministic slice keeps only whether the file
 * is executable. */
struct attrs attrs_for_file(const struct slice *slice, const struct stat *st);
/* SOURCE_DATE_EPOCH, or INT64_MAX. */
int64_t attrs_latest_date(void);
/* A date to write: not negative, no wider than its field, and not past SOURCE_DATE_EPOCH. */
uint64_t attrs_clamp_date(time_t date);
bool attrs_are_equal(struct attrs a, struct attrs b);
