/* gather_private.h: what the two ways of gathering share, the copy and the reference. */
#pragma once

#include "core/ops/gather.h"

/* Archives can hold themselves: a thin one by its name, and any as a compressed member. */
#define MAX_GATHER_DEPTH 16

/* Copies that last as long as the gathering.  NULL stays NULL. */
const char *gather_keep_text(struct gathering *g, const char *text);
struct symbols gather_keep_symbols(struct gathering *g, struct symbols symbols);
/* Opens an input, which the caller passes to inputs_release().  `path` must be such a copy. */
MUST_CHECK int gather_open(struct gathering *g, const char *path, struct arfs **out,
                           struct arfs_error *err);
/* The path of a thin member's file from the current directory, as ar lists it. */
const char *gather_thin_path(struct gathering *g, const char *archive, const struct entry *e);
/* Takes a reference of its own to the bytes. */
MUST_CHECK int gather_append(struct gathering *g, const struct gathered *m, struct arfs_error *err);
MUST_CHECK int gather_check_depth(unsigned depth, struct arfs_error *err);
