/* rewrite.h: the next version of the archive, from its layout to the finished file in the
 * workspace. commit.c decides whether to make one and where it goes. Threads: as arfs.h, but
 * edition_write() changes no entry, and may run beside readers. */
#pragma once

#include "core/engine/arfs.h"

struct edition {
	struct archive *archive;
	struct layout *layouts; /* one for each part */
	struct plan plan;
	struct source *file;  /* the new file, locked */
	struct source *plain; /* what the plan was written to: `file`, unless that is compressed */
	int site_fd; /* a second descriptor of `file`, got while failing is still harmless */
	struct stat st;
	struct baseline baseline;
	/* For a conflict. */
	bool without_old_file;     /* nothing is read from it, since it has been rewritten */
	size_t left_out;           /* members whose bytes the other writer took with it */
	struct container stand_in; /* a regular archive in the place of a thin one */
	struct member *copies;
};

/* Call edition_free() whatever the result. */
MUST_CHECK int edition_lay_out(struct edition *n, struct archive *a, struct arfs_error *err);
/* For a conflict, leaves out what can no longer be read, and makes a thin archive regular, since
 * the files that it names are not ours to write then. */
MUST_CHECK int edition_plan(struct edition *n, bool conflict, struct arfs_error *err);
MUST_CHECK int edition_write(struct edition *n, bool sync, struct arfs_error *err);
/* Makes the entries read from the new file, and count as committed. */
void edition_adopt(struct edition *n);
void edition_free(struct edition *n);
