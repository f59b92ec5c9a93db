/* family.h: the family of dialects whose members have the 60-byte header (header.h).
 *
 * One reader takes any mixture of their features, and notes the file's style (style.h).  The
 * dialects bid on that style.  One writer lays the file out (layout.h) by the style, and by the
 * dialect's rules where the file showed nothing.
 *
 * U1  A name keeps its spelling for as long as it reads back the same that way.
 * U2  An old symbol table is written again only if every member has the same offset and symbols.
 * U3  A plan never refers to the tables in the file that was read, which may be gone by then.
 * U4  Every member is written at the offset that the layout gave it, which the index holds.
 *
 * Private to core/format; ownership and threads are as in library.h. */
#pragma once

#include "core/format/unix/layout.h"
#include "core/format/unix/names.h"

#define WRAPPED_BITCODE_MAGIC 0xdec0170bU /* what bitcode for Darwin starts with */
#define SAMPLED_MEMBERS 32                /* how many members a bid may look into */

extern const struct family unix_family;

/* Questions that bids ask about a library that has just been read. */
bool unix_is_blank(const struct library *lib);   /* it has neither members nor tables */
bool unix_looks_svr4(const struct library *lib); /* and not like BSD */
bool unix_starts_with(const struct library *lib, const char *name);
bool unix_is_aligned(const struct library *lib, const struct member *m);
bool unix_ends_in_newline(const struct member *m);

/* The bytes of a table that has been loaded. */
struct cursor unix_table_bytes(const struct style *style, enum slot slot);
/* Are the `size` bytes in style->trailer, which end the file at `at`, no remains of a member? */
bool unix_is_trailer(const struct style *style, uint64_t at, size_t size);

/* For struct family, from read.c, symtab.c and write.c. */
MUST_CHECK int unix_read(struct reader *r, struct arfs_error *err);
MUST_CHECK int unix_load_index(struct library *lib, struct arfs_error *err);
void unix_list_index(const struct library *lib, const struct write_request *request,
                     index_visitor *visit, void *context);
MUST_CHECK int unix_plan(const struct library *lib, const struct write_request *request,
                         struct plan *plan, struct arfs_error *err);
