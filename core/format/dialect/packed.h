/* packed.h: the compressed members of legacy LLVM.  library_pack() is the way back.
 * Private to core/format; ownership and threads are as in container.h. */
#pragma once

#include "core/codec/codec.h"
#include "core/format/base/library.h"

/* Writes the plain form of body->extra->packed to `to`, which is the end of `scratch`, and points
 * body->data at it. */
MUST_CHECK int packed_expand(struct content *content, struct source *scratch, struct sink *to,
                             uint64_t max_end, struct arfs_error *err);
