/* xz_splice.h: one xz stream, made of blocks of an earlier stream and of new ones.
 * Private to core/codec. */
#pragma once

#include "core/codec/pump.h"

#include <lzma.h>

/* The index of the stream that `data` ends with, for lzma_index_end(); or NULL. */
lzma_index *xz_read_index(struct extent data, lzma_stream_flags *flags);

/* Writes a whole stream of the pump's input, up to p->end. */
typedef int xz_encoder_fn(struct pump *p, struct compression how, struct arfs_error *err);

/* `check` is the one that `encode` uses.  Where no block can be copied, this is just `encode`. */
MUST_CHECK int xz_splice(struct pump *p, struct compression how, lzma_check check,
                         xz_encoder_fn *encode, struct arfs_error *err);
