/* convert_package.h: a package's members, recompressed or repaired.  One thread calls. */
#pragma once

#include "core/ops/convert.h"

/* All zeros is an empty list. */
struct package_members {
	struct member_copy *copies; /* each holds a reference to its bytes */
	size_t count;
	struct arena names;
};

/* Gives the members in the order to write them.  Free them whatever the result. */
MUST_CHECK int convert_package(struct package_members *out, const struct member_list *list,
                               const struct conversion *asked, struct arfs_error *err);
void package_members_free(struct package_members *members);
