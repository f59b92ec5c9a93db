/* compressed.h: the members that legacy LLVM stores compressed, one by one.  Such a member has two
 * forms, content.data and content.extra->compressed, and the one that is not in the archive lies
 * in a scratch file.  Ownership and threads are as in container.h. */
#pragma once

#include "core/codec/codec.h"
#include "core/format/base/library.h"

/* Writes the plain form to `to`, which is the end of `scratch`, and points content->data at it. */
MUST_CHECK int compressed_expand(struct content *content, struct source *scratch, struct sink *to,
                                 uint64_t max_end, struct arfs_error *err);
/* For DIALECT_COMPRESSES: gives the content a compressed form at *scratch_end of `scratch`, and
 * moves *scratch_end on.  Does nothing if that is no smaller, or the bytes are compressed already.
 * `extra` comes from the library's arena. */
MUST_CHECK int library_compress(struct library *lib, struct content *content,
                                struct source *scratch, uint64_t *scratch_end,
                                struct arfs_error *err);
