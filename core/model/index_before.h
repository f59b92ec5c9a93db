/* index_before.h: what a position held at the last commit, once an edit has taken that away.  It
 * lets a commit tell which definitions the edit has lost without reading any member.
 * Threads: as list.h. */
#pragma once

#include "core/model/list.h"

struct committed_content {
	struct symbols symbols; /* its index entries */
	struct extent data;     /* empty if the archive file does not hold the plain bytes */
};

/* Call before the entry's content is replaced, removed or moved to another entry. */
void index_before_note(struct member_list *list, const struct entry *e);
/* NULL if the position still has that content, or if it had no index entries. */
const struct committed_content *index_before_of(const struct slice *slice,
                                                const struct entry *position);
void index_before_free(struct slice *slice);
