/* library.h: is a library's index true, and will its linker take it?  docs/linking.md lists the
 * kinds of finding.
 *
 * The same rules serve `arfs check`, which examines every member, and a commit, which examines what
 * its edit wrote.  A command that ends a finding's message repairs the archive, and loses no code.
 *
 * No member changes.  Threads: as list.h; findings come on the caller's thread. */
#pragma once

#include "core/check/finding.h"
#include "core/model/list.h"
#include "core/symbols/inputs.h"

struct check_request {
	struct member_list *list;
	const char *path; /* absolute, for the commands */
	finding_visitor *visit;
	void *context;
};

/* Examines every member.  `mtime` is the archive's, and `with` what the library is to be linked
 * with, which may be nothing. */
void check_library(const struct check_request *request, struct timespec mtime,
                   const struct link_members *with);

enum edit_depth {
	/* A written member of a new kind is compared with a sample of the others. */
	EDIT_SAMPLED,
	/* And with all of them, if the sample leaves one of its attributes unsettled. */
	EDIT_EXACT,
};

/* Finds the faults that the list's edits create.  Call it before list_adopt(), which forgets what
 * was edited, and after index_request(), or it may read every member.  A new build of a member,
 * with the same attributes and no definition lost, has no untouched member read. */
void check_library_edit(const struct check_request *request, enum edit_depth depth);
