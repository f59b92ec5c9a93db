/* formats.h: the dialects as --format and format= name them.  Any thread may call. */
#pragma once

#include "core/format/dialects.h"

/* A failure lists the names, and the closest one. */
MUST_CHECK int formats_parse(const char *name, const struct dialect **out, struct arfs_error *err);
/* Appends the names, with spaces between them. */
void formats_add_names(struct buf *out);
