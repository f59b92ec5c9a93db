/* content.h: reading a member, wherever its bytes are: in the archive, in the journal's data file,
 * or in a file that a thin archive names.  The list is only read, so any thread may call. */
#pragma once

#include "core/model/list.h"

/* The entry's bytes as they are now, with a reference that the caller drops.  For a thin member
 * that holds a descriptor, and may fail. */
MUST_CHECK int content_open(const struct member_list *list, const struct entry *e,
                            struct extent *out, struct arfs_error *err);
/* The same for a caller that holds very many: a thin member's file is opened only while it is
 * being read.  The extent must not outlive the list. */
MUST_CHECK int content_unopened(const struct member_list *list, const struct entry *e,
                                struct extent *out, struct arfs_error *err);
/* The stored name, or for a member of an archive nested in a thin one, its name there. */
const char *content_member_name(const struct member_list *list, const struct entry *e);
