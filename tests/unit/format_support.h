/* format_support.h: what the tests of core/format share.  Archives live in memory files, and every
 * function here fails the running test rather than return an error, unless it has an `err`. */
#pragma once

#include "core/format/container.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

/* A literal that may hold NULs, as two arguments. */
#define BYTES(literal) literal, sizeof(literal) - 1
#define AUTO_CONTAINER __attribute__((cleanup(container_free)))
#define AUTO_PLAN __attribute__((cleanup(plan_free)))
#define AUTO_ROSTER __attribute__((cleanup(roster_free)))

/* Appends a 60-byte header with a zero stamp and mode 644. */
void raw_header(struct buf *b, const char *name, const char *size);
/* Appends a header, the bytes and a pad. */
void raw_member(struct buf *b, const char *name, const void *data, size_t size);

struct source *memory_file(const void *data, size_t size);
int try_reading(struct container *c, const struct buf *b, bool salvage, struct arfs_error *err);
/* Reads the archive and loads its indexes.  Returns the first library. */
struct library *read_archive(struct container *c, const struct buf *b);
struct library *new_archive(struct container *c, const char *dialect);

/* A list of members to plan.  All zeros is an empty one. */
struct roster {
	struct member **members;
	size_t count, capacity;
	struct arena arena;
	struct source *data;
	uint64_t data_size;
};

void roster_keep(struct roster *r, struct member *m);
void roster_keep_all(struct roster *r, const struct library *lib);
/* A fresh member.  `symbols` are separated by spaces. */
struct member *roster_add(struct roster *r, const char *name, const void *data, size_t size,
                          enum object_kind kind, const char *symbols);
/* Deterministic, and indexed if any member has symbols. */
struct write_request roster_request(const struct roster *r);
void roster_free(struct roster *r);

/* Both replace what `out` held. */
void render_requests(const struct container *c, const struct write_request *requests,
                     struct buf *out);
void render(const struct container *c, const struct roster *r, struct buf *out);

void assert_same_bytes(const struct buf *actual, const void *expected, size_t size);
void assert_has_bytes(const struct buf *b, size_t at, const void *expected, size_t size);
void assert_content(const struct member *m, const void *expected, size_t size);
/* `expected` is like "a.o b.o". */
void assert_members(const struct library *lib, const char *expected);
/* `expected` is like "f:a.o g:b.o". */
void assert_index(const struct library *lib, const char *expected);
void assert_error(int rc, const struct arfs_error *err, int code, int64_t offset, const char *text);
/* Planning what was read gives the same bytes. */
void assert_round_trip(const struct buf *b, const char *dialect);
