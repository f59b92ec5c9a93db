/* arrange.h: fills a layout in: chooses the tables, and gives everything its size and offset. */
#pragma once

#include "core/format/unix/layout.h"

/* The sizes of one member or table.  They depend on its offset where the dialect aligns. */
struct frame {
	enum name_form form;
	size_t inline_size; /* of a name that follows the header, with its NULs */
	uint64_t padding;   /* after the data, and counted in `size` */
	uint64_t size;      /* for the size field */
	uint64_t span;      /* from its header to the next */
};

/* Decides every table and offset of a layout that comes from layout_begin(). */
MUST_CHECK int layout_arrange(struct layout *layout, struct arfs_error *err);
/* The first step of that alone: chooses the symbol tables and fills their lists. */
void layout_choose_index(struct layout *layout);
/* A hash of the offsets and the symbols of all members, for U2. */
uint64_t layout_fingerprint(const struct layout *layout);

/* The frame of member `i`, or of a table, whose header lies at offset `at`. */
struct frame layout_member_frame(const struct layout *layout, size_t i, uint64_t at);
struct frame layout_table_frame(const struct layout *layout, enum slot slot, uint64_t at);
/* Is this table written as it was read? */
bool layout_reuses(const struct layout *layout, enum slot slot);
