/* symtab.h: what the symbol tables of all dialects share: going through one, handing its entries to
 * the members, and lists of entries for the tables that are sorted.  Names are always borrowed. */
#pragma once

#include "core/base/cursor.h"
#include "core/format/base/library.h"

/* One entry of a stored table.  The name need not end in a NUL. */
struct stored_entry {
	const char *name;
	size_t length;
	uint64_t header; /* the offset of its member's header in the library */
	uint64_t at;     /* where the table says so, for errors */
};

typedef int entry_sink(void *context, const struct stored_entry *entry, struct arfs_error *err);

struct stored_table {
	/* Hands each entry to `sink`, and stops at the first failure. */
	int (*walk)(const struct stored_table *t, entry_sink *sink, void *context,
	            struct arfs_error *err);
	struct cursor bytes;
	unsigned word; /* the size of its numbers */
	bool big_endian;
	struct cursor offsets; /* for a table that refers to an array in another */
	uint64_t base;         /* for a table whose offsets do not count from the start */
};

/* The walk of SVR4 and AIX: a count, that many offsets, that many names. */
MUST_CHECK int index_walk_plain(const struct stored_table *t, entry_sink *sink, void *context,
                                struct arfs_error *err);

/* The walk of BSD and ECOFF, over pairs of a string's offset and a header's.  With `has_gaps`, a
 * pair whose header's offset is 0 is no entry. */
MUST_CHECK int index_walk_pairs(const struct stored_table *t, struct cursor pairs,
                                struct cursor strings, bool has_gaps, entry_sink *sink,
                                void *context, struct arfs_error *err);

struct index_loader {
	struct library *lib;
	struct member *const *by_offset; /* lib's members in file order */
	bool scrambled;                  /* set if some table's entries did not run in file order */
};

/* Gives the table's entries to their members, which borrow the table's bytes, and sets `flag` on
 * them.  A member that has symbols from another table keeps those. */
MUST_CHECK int index_assign(struct index_loader *loader, const struct stored_table *t, uint8_t flag,
                            struct arfs_error *err);

struct index_entry {
	const char *name;
	uint32_t member;    /* its position in the layout */
	uint32_t string_at; /* the bytes of all names that were added before it */
};

/* All zeros is an empty list. */
struct entries {
	struct index_entry *items;
	size_t count, capacity;
	uint64_t bytes; /* of all names, with their NULs */
};

void entries_add(struct entries *list, const char *name, size_t member);
/* By name, and within a name in the order of adding. */
void entries_sort(struct entries *list);
/* For a sorted list: keeps the first entry of each name. */
void entries_drop_repeats(struct entries *list);
bool entries_have_repeats(const struct entries *list);
void entries_visit(const struct entries *list, const struct write_request *request,
                   index_visitor *visit, void *context);
void entries_free(struct entries *list);

void symbols_visit(struct symbols s, const struct member *m, index_visitor *visit, void *context);
/* Adds `count` copies of a number of `width` bytes. */
void plan_words(struct plan *p, uint64_t value, unsigned width, bool big_endian, size_t count);
