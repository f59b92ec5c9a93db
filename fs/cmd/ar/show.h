/* show.h: the operations that only read an archive: t, p and x.
 *
 * They never change the archive and take no lock on it, so they also work while it is mounted. */
#pragma once

#include "fs/cmd/ar/session.h"

enum listing_form {
	LISTING_SHORT,
	LISTING_LONG, /* with mode, owner, size and date */
};

MUST_CHECK int show_run(const struct options *o, struct arfs_error *err);
/* Prints the member's line of a listing. */
MUST_CHECK int show_line(struct session *s, const struct entry *e, enum listing_form listing,
                         struct arfs_error *err);
