/* rewrite.h: the next version of the archive, from its index to the finished file.  commit.c calls
 * the steps in the order in which they stand here, and publish.h takes over.
 *
 * Threads: as arfs.h, but for the steps that take a pause. */
#pragma once

#include "core/base/strings.h"
#include "core/check/checkup.h"
#include "core/check/package/check.h"
#include "core/engine/commit.h"
#include "core/engine/repack.h"

#define AUTO_REWRITE __attribute__((cleanup(rewrite_free)))

struct rewrite {
	struct arfs *archive;
	unsigned flags;                 /* of enum commit_flag */
	bool is_ahead;                  /* made by arfs_prepare() */
	struct strings notices;         /* that are about this file, if it is made ahead */
	struct timespec archive_ctime;  /* when the old file's mode and owner were copied */
	struct write_request *requests; /* one for each slice */
	size_t request_count;
	struct repack repack;
	struct plan plan;

	struct source *file;  /* the new file, or NULL while there is none */
	struct source *plain; /* what the plan was written to: `file`, unless that is compressed */
	bool is_nameless;     /* else it is SIDECAR_NEW */
	bool is_published;
	int arfile_fd; /* a second descriptor of `file`, got while failing is still harmless */
	struct stat st;
	struct baseline baseline;
	struct checkup checkup;
	struct package_verdict package_verdict;

	bool conflict;             /* it is to become a conflict file */
	bool without_old_file;     /* nothing is read from that, since it has been rewritten */
	size_t left_out;           /* members whose bytes the other writer took with it */
	struct container stand_in; /* a regular archive in the place of a thin one */
	struct member *copies;
};

NEVER_NULL struct rewrite *rewrite_new(struct arfs *a, unsigned flags);
/* Parses the members that were written, and settles what the index is to say. */
MUST_CHECK int rewrite_index(struct rewrite *next, struct arfs_error *err);
/* Looks for what a linker will refuse.  Only COMMIT_REFUSE_ERRORS makes that a failure. */
MUST_CHECK int rewrite_check_library(struct rewrite *next, struct arfs_error *err);
/* Builds and compresses the changed tars of a package. */
MUST_CHECK int rewrite_parts(struct rewrite *next, const struct commit_pause *pause,
                             struct arfs_error *err);
bool rewrite_changes_something(const struct rewrite *next);
/* For a conflict, leaves out what can no longer be read, and makes a thin archive regular, since
 * the files that it names are not ours to write then. */
MUST_CHECK int rewrite_plan(struct rewrite *next, struct arfs_error *err);
/* Writes and syncs the file, makes the backup, and notes the file in the journal. */
MUST_CHECK int rewrite_write(struct rewrite *next, const struct commit_pause *pause,
                             struct arfs_error *err);
/* As rewrite_check_library(), for what dpkg will refuse in the written file. */
MUST_CHECK int rewrite_check_package(struct rewrite *next, const struct commit_pause *pause,
                                     struct arfs_error *err);

/* Has another program overwritten bytes that this counts on? */
bool rewrite_has_lost_bytes(const struct rewrite *next);
/* For one made ahead: dates the file now, so that make finds it newer than what was linked with the
 * old archive meanwhile. */
MUST_CHECK int rewrite_set_time(struct rewrite *next, struct arfs_error *err);
/* Removes a file that was not published, and sets *next, which may be NULL, to NULL. */
void rewrite_free(struct rewrite **next);
