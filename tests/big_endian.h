/* big_endian.h: for tests that lay out a file by hand. */
#pragma once

#include "core/base/memory.h"

/* As buf_add_le(). */
static inline void buf_add_be(struct buf *b, uint64_t value, unsigned width)
{
	uint8_t *out = buf_extend(b, width);

	for (unsigned i = width; i-- > 0; value >>= 8)
		out[i] = (uint8_t)value;
}
