/* index.h: which symbols each member contributes to the index, and whether there is to be one.
 *
 * I1  The stored index is read before the first change, while members lie where it says they do.
 * I2  An untouched member keeps the symbols that the stored index lists for it.  Only written
 *     members are parsed, unless the index is damaged or a rebuild was asked for.
 * I3  Symbols that parsing cannot find are never dropped without a warning (carry.h).
 * I4  With INDEX_AUTO, an archive whose objects came without an index stays without.
 *
 * Threads: as list.h.  Parsing runs on several threads, which end before the call returns. */
#pragma once

#include "core/model/list.h"

/* Reads the stored index, once.  A damaged one gives a notice, and has every member parsed. */
MUST_CHECK int index_load(struct member_list *list, struct slice *slice, struct arfs_error *err);
/* Brings the symbols up to date and describes what a commit would write.  The request lasts until
 * the list changes.  The caller frees it with request_free(), whatever the result. */
MUST_CHECK int index_request(struct member_list *list, struct slice *slice,
                             struct write_request *request, struct arfs_error *err);
/* The same with no index, which takes no reading. */
void request_members(const struct member_list *list, struct slice *slice,
                     struct write_request *request);
void request_free(struct write_request *request);
/* Is the stored index damaged, or has parsing found what it does not say? */
bool index_is_outdated(const struct slice *slice);
