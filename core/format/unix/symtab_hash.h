/* symtab_hash.h: what the reader, the layout and the dialect need of the ECOFF index. */
#pragma once

#include "core/format/unix/layout.h"

/* Completes the style from the index in SLOT_INDEX, whose name is that of a hash index. */
void hash_index_note_style(struct style *style);
/* Has an archiver changed the members and marked the index, in place of rewriting it? */
bool hash_index_is_stale(const struct style *style);
/* The name of the index that suits this member, or NULL if it is no ECOFF object. */
const char *hash_index_name_for(const struct member *member);
/* Fills layout->sorted with the entries in the order of their slots, and layout->slots. */
void hash_index_arrange(struct layout *layout);
