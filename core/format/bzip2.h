/* bzip2.h: compression from an extent to a descriptor, in constant memory.  Any thread may call. */
#pragma once

#include "core/base/source.h"

/* Where the output goes.  Both functions move `end` on by what they wrote, also if they fail. */
struct sink {
	int fd;
	uint64_t end;
};

/* How far the compressed data in a file of this size may expand, in all. */
uint64_t bzip2_expansion_limit(uint64_t file_size);
/* The digit in the signature that `data` starts with, or 0 if it is not bzip2 data. */
int bzip2_level(struct extent data);
/* Expands one stream or several.  The file must be empty from to->end on, since runs of zeros are
 * skipped.  Fails with EFBIG before to->end passes `max_end`. */
MUST_CHECK int bzip2_expand(struct extent from, struct sink *to, uint64_t max_end,
                            struct arfs_error *err);
MUST_CHECK int bzip2_compress(struct extent from, int level, struct sink *to,
                              struct arfs_error *err);
