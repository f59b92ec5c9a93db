/* support.h: what the fuzz programs share.  They have one thread, and a find is an abort. */
#pragma once

#include "core/format/base/library.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

_Noreturn void property_failed(const char *file, int line, const char *what);

#define REQUIRE(condition) ((condition) ? (void)0 : property_failed(__FILE__, __LINE__, #condition))
/* For a call that has no right to fail. */
#define REQUIRE_OK(call, err)                                                                      \
	((call) >= 0 ? (void)0 : property_failed(__FILE__, __LINE__, (err)->msg))

/* Files in memory, with one reference. */
struct source *empty_file(void);
struct source *file_holding(const void *data, size_t size);
/* All of a file, which may be NULL. */
struct extent whole(struct source *file);
/* Appends the bytes, which must be readable. */
void add_extent(struct buf *out, struct extent bytes);
bool same_bytes(const struct buf *a, const struct buf *b);
/* Some row of the table, for any number. */
const struct dialect *pick_dialect(uint64_t choice);
