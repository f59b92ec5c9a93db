/* info_text.h: `arfs info` for people. */
#pragma once

#include "core/ops/info.h"

/* Appends a heading and a row for each subject.  That is one screen at most, unless the members
 * differ in nearly everything. */
void info_add_text(struct buf *out, const char *path, const struct info *info);
