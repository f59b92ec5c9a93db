/* index.h: which symbols each member contributes, and whether there is to be an index.  Entries of
 * untouched members are carried over from the old index; only written members are parsed, and
 * carry.h decides for those that parsing cannot read.
 * Threads: as list.h.  Parsing runs on several threads, which end before the call returns. */
#pragma once

#include "core/model/list.h"

/* Reads the old index, once.  A damaged one is a notice, and makes every member be parsed. */
MUST_CHECK int index_load(struct member_list *list, struct slice *slice, struct arfs_error *err);
/* Brings the symbols up to date and describes what a commit would write.  The caller frees it with
 * request_free(), whatever the result. */
MUST_CHECK int index_request(struct member_list *list, struct slice *slice,
                             struct write_request *request, struct arfs_error *err);
/* The same with no index, which takes no reading. */
void request_members(const struct member_list *list, struct slice *slice,
                     struct write_request *request);
/* Is the index on disk damaged, or has parsing found what it does not say? */
bool index_is_outdated(const struct slice *slice);
void request_free(struct write_request *request);
