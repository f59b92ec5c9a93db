/* member_copy.h: a member on its way into an archive, from another archive or from a file.
 * Nothing here locks. */
#pragma once

#include "core/model/list.h"

/* The strings are borrowed. */
struct member_copy {
	const char *name; /* to store; for a thin archive, the path of the file with the bytes */
	const char
	        *label; /* what the user calls it, such as a file's path; NULL if that is `name` */
	struct extent data;
	struct attrs attrs;
	struct known_content known;
	const struct dialect *from; /* NULL for a loose file */
	bool deterministic;         /* like every member of the archive that it comes from */
};

static inline const char *member_copy_label(const struct member_copy *copy)
{
	return copy->label ? copy->label : copy->name;
}

/* Describes an entry, but for its symbols.  The caller drops the reference in copy->data. */
MUST_CHECK int member_copy_of(const struct member_list *list, const struct entry *e,
                              struct member_copy *copy, struct arfs_error *err);
/* The part of copy->known that holds in that library. */
struct known_content member_copy_known(const struct member_copy *copy, const struct library *to);

/* For a copy that holds a reference to its bytes. */
void member_copy_drop(struct member_copy *copy);
#define AUTO_COPY __attribute__((cleanup(member_copy_drop)))
