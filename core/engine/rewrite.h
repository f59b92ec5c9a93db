/* rewrite.h: the next version of the archive, from its layout to the finished file in the
 * sidecar directory. commit.c decides whether to make one and where it goes. Threads: as arfs.h,
 * but rewrite_write() changes no entry, and may run beside readers. */
#pragma once

#include "core/check/doctor.h"
#include "core/engine/repack.h"

struct rewrite {
	struct arfs *archive;
	struct write_request *requests; /* one for each slice */
	struct repack repack;
	struct plan plan;
	struct source *file;  /* the new file, locked */
	struct source *plain; /* what the plan was written to: `file`, unless that is compressed */
	int arfile_fd; /* a second descriptor of `file`, got while failing is still harmless */
	struct stat st;
	struct baseline baseline;
	/* For a conflict. */
	bool without_old_file;     /* nothing is read from it, since it has been rewritten */
	size_t left_out;           /* members whose bytes the other writer took with it */
	struct container stand_in; /* a regular archive in the place of a thin one */
	struct member *copies;
};

/* Call rewrite_free() whatever the result. */
MUST_CHECK int rewrite_lay_out(struct rewrite *n, struct arfs *a, bool conflict,
                               struct arfs_error *err);
/* For a conflict, leaves out what can no longer be read, and makes a thin archive regular, since
 * the files that it names are not ours to write then. */
MUST_CHECK int rewrite_plan(struct rewrite *n, bool conflict, struct arfs_error *err);
MUST_CHECK int rewrite_write(struct rewrite *n, bool sync, struct arfs_error *err);
/* Makes the entries read from the new file, and count as committed.  If asked to examine
 * the edit, returns what doctor_warn() needs; else NULL. */
struct checkup *rewrite_adopt(struct rewrite *n, bool examine);
void rewrite_free(struct rewrite *n);
