/* symtab_bsd.h: what the BSD index needs beyond its table_format, `ranlib_index`. */
#pragma once

#include "core/format/unix/layout.h"

/* Notes what the name and the first words of SLOT_INDEX say about its width and byte order. */
void ranlib_note_style(struct style *style);
/* Fills layout->sorted if the index is to be sorted. */
void ranlib_sort(struct layout *layout);
