/* layout.h: every decision about one file to be written: its tables, spellings and offsets.
 *
 * An index holds the offsets of members that follow it, so nothing can be written before everything
 * has been measured.  arrange.c fills a layout in, with the dialect's help, and write.c turns it
 * into a plan.  A layout borrows its library and its request, and changes neither. */
#pragma once

#include "core/format/base/dialect.h"
#include "core/format/base/symtab.h"
#include "core/format/unix/style.h"

struct layout {
	const struct library *lib;
	const struct style *style;
	const struct unix_rules *rules;
	const struct write_request *request;

	const struct table_format *formats[SLOT_COUNT]; /* NULL for a table that is not written */
	struct member tables[SLOT_COUNT];               /* content.data.size is the size to write */
	bool is_64bit;
	bool reuses_index; /* the symbol tables are written as they were read (U2) */

	struct symbols *filtered; /* if not NULL: what SLOT_INDEX lists for each member */
	struct buf filtered_names;
	uint64_t symbol_count, symbol_bytes; /* in SLOT_INDEX */
	struct entries sorted; /* the same by name or by slot, if a table needs that */
	uint32_t *slots;       /* of a hash index: nonzero where a slot is taken */
	struct entries others; /* by name: those in SLOT_COFF_EC or SLOT_LLVM */

	const char *terminator;
	uint64_t names_size;
	uint8_t *forms;    /* enum name_form, for each member */
	uint32_t *name_at; /* in the long-name table, for each member */
	uint32_t *dates;   /* if not NULL: for each member, a date to write instead, or 0 */
	uint64_t *offsets; /* of each member's header */
};

/* One kind of table that precedes the members. */
struct table_format {
	/* Sets the name, its style unless the old one holds, and the size with its padding. */
	void (*measure)(const struct layout *layout, struct member *table);
	/* Whatever this leaves of the size is filled with NULs. */
	void (*write)(const struct layout *layout, struct plan *plan);
	/* For SLOT_INDEX only. */
	int (*walk)(const struct stored_table *t, entry_sink *sink, void *context,
	            struct arfs_error *err);
	/* The seconds by which the table is dated ahead, where linkers reject an index that is
	 * older than its file. */
	unsigned date_lead;
};

/* How one dialect differs from its siblings: dialect_ops.rules. */
struct unix_rules {
	enum name_form short_form, long_form;
	const struct table_format *index_format;
	bool short_form_is_fixed; /* new names do not follow the spelling of the old ones */
	bool is_64bit;            /* the index, even in a small file */
	bool pads_with_nul;
	bool needs_nonempty_strings; /* in an index that has no entries */
	bool always_indexed;         /* even with no objects */
	bool sizes_in_table; /* a size too long for its field goes into the long-name table */

	/* Each of these may be NULL. */
	/* Completes the style, after the family has done so. */
	void (*adopt)(struct library *lib, struct style *style);
	/* Loads the tables other than SLOT_INDEX, after that one. */
	int (*load_others)(struct index_loader *loader, struct style *style,
	                   struct arfs_error *err);
	/* For an indexed layout: changes layout->formats, and fills the lists that they need.  It
	 * is called again if layout->is_64bit has to be set. */
	void (*choose_tables)(struct layout *layout);
	/* Fills layout->dates. */
	void (*choose_dates)(struct layout *layout);
	/* Would the linker refuse this member with its data at `offset`? */
	bool (*is_misaligned_at)(const struct member *m, uint64_t offset);
	/* The padding that the size counts, for member `i` if its data ends at `end`. */
	uint64_t (*member_padding)(const struct layout *layout, size_t i, uint64_t end);
	/* The same for the last table. */
	uint64_t (*table_padding)(const struct layout *layout, uint64_t end);
	/* A last look at the finished plan. */
	int (*approve)(const struct layout *layout, const struct plan *plan,
	               struct arfs_error *err);
};

extern const struct table_format svr4_index, ranlib_index, hash_index, names_table;

static inline const struct unix_rules *rules_of(const struct library *lib)
{
	return lib->dialect->ops->rules;
}

/* What SLOT_INDEX lists for member `i`. */
static inline struct symbols layout_symbols(const struct layout *layout, size_t i)
{
	return layout->filtered ? layout->filtered[i]
	                        : layout->request->members[i]->content.symbols;
}

/* An empty layout, for layout_arrange(). */
struct layout layout_begin(const struct library *lib, const struct write_request *request);
void layout_free(struct layout *layout);
#define AUTO_LAYOUT __attribute__((cleanup(layout_free)))

/* Adds the entries of SLOT_INDEX to the list, in the order of the members. */
void layout_list_symbols(const struct layout *layout, struct entries *list);
/* Adds the names of SLOT_INDEX to the plan, in the order of the members. */
void layout_plan_symbols(const struct layout *layout, struct plan *plan);

/* Does the request get an index, in this dialect? */
bool unix_is_indexed(const struct library *lib, const struct write_request *request);
/* The date for the header of a new index. */
uint64_t unix_index_date(const struct library *lib, const struct write_request *request);
/* Would tables that are written as they were read keep their dates, instead of getting that one? */
bool unix_may_keep_dates(const struct library *lib, const struct write_request *request);
