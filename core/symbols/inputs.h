/* inputs.h: the members of a link line, in order: loose objects, shared libraries, and the members
 * of archives.  Nothing here locks. */
#pragma once

#include "core/symbols/scan.h"
#include "core/symbols/table.h"

struct link_member {
	size_t file;      /* the number of the file that it came from */
	const char *path; /* of that file */
	/* Its path in a mount, which starts with `arch` if there is one.  Of a loose file: `arch`.
	 */
	const char *name;
	const char *arch; /* NULL unless the file is universal */
	bool is_loose;    /* in no archive, so a linker takes it in whether it is needed or not */
	struct scanned_object object;
	struct link_scope scope;
};

struct link_members {
	struct link_member *items;
	size_t count, capacity;
};
