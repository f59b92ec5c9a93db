/* block.h: the layout of a header block.  Private to core/format/tar. */
#pragma once

#include "core/format/tar/tar.h"

#define TAR_POSIX_MAGIC "ustar\0"
#define TAR_GNU_MAGIC "ustar  "

enum {
	FLAG_LONG_LINK = 'K',
	FLAG_LONG_PATH = 'L',
	FLAG_PAX = 'x',
	FLAG_PAX_SOLARIS = 'X',
	FLAG_PAX_GLOBAL = 'g',
	FLAG_SPARSE = 'S',
	FLAG_CONTIGUOUS = '7',
	BASE_256 = 0x80, /* in the first byte of a number */
};

struct tar_block {
	char name[100], mode[8], uid[8], gid[8], size[12], mtime[12], checksum[8];
	char flag;
	char link[100];
	/* A v7 header ends here. */
	char magic[8], user[TAR_OWNER_SIZE], group[TAR_OWNER_SIZE], major[8], minor[8];
	char prefix[155]; /* POSIX only; GNU has other fields here */
	char unused[12];
};

_Static_assert(sizeof(struct tar_block) == TAR_BLOCK, "a header is one block");

/* The sum of the bytes, with spaces in the checksum's place.  Old tars added signed bytes. */
static inline int64_t tar_block_sum(const struct tar_block *b, bool signed_bytes)
{
	const uint8_t *bytes = (const uint8_t *)b;
	int32_t sum = (int32_t)sizeof b->checksum * ' ';
	const int sign_bit = signed_bytes ? 0x80 : 0;

	for (size_t i = 0; i < TAR_BLOCK; i++)
		sum += bytes[i] - 2 * (bytes[i] & sign_bit);
	for (size_t i = 0; i < sizeof b->checksum; i++)
		sum -= signed_bytes ? (int8_t)b->checksum[i] : (uint8_t)b->checksum[i];
	return sum;
}
