/* lease.h: keeping the archive's bytes safe from other programs while edits depend on them, and
 * making sure that nobody reads the old archive after an unmount.
 *
 * While edits are pending we hold a write lease, so any other open() of the archive waits and we
 * get SIGIO.  Whoever handles that signal either commits, or saves a copy and lets the opener in.
 * An opener that waits through a commit has already found the old inode, so that inode is given
 * the new bytes before the lease goes.  Where there is no lease, the copy is made at once.
 *
 * Threads: as archive.h.  A `struct retired` belongs to whoever took it. */
#pragma once

#include "core/base/source.h"

struct archive;

/* A file that a commit has replaced. */
struct retired {
	int fd;               /* or -1 */
	bool leased;          /* nobody else has it open */
	double intact_at;     /* when the lease was last seen unbroken */
	struct source *bytes; /* what members of the old archive read from */
	struct extent next;   /* the file that replaced it; counted */
};

struct lease {
	bool wanted; /* edits are pending, and the file grants leases */
	bool held;
	bool lapsed; /* since the first edit, there has been a time without it */
	bool saved;  /* reads go to a private copy */
	double intact_at;
	struct timespec reviewed; /* the ctime that lease_review() last looked into */
	struct retired retired;
};

/* For the first edit.  Fails with ESTALE if the archive has changed already. */
MUST_CHECK int lease_protect(struct archive *a, struct arfs_error *err);
/* The same for edits that a replay has brought back. */
void lease_resume(struct archive *a);
/* Is another program waiting to open the archive? */
bool lease_is_broken(struct archive *a);
/* Makes the private copy, if there is none yet.  A failure is a notice. */
void lease_save(struct archive *a);
/* While edits are pending, settles whether a file with new times has new bytes. */
void lease_review(struct archive *a);
/* Lets the waiting programs in.  Save first. */
void lease_yield(struct archive *a);
/* Is it wanted, and not held because another program has had the archive open? */
bool lease_is_missing(const struct archive *a);
/* Returns false if it is still missing. */
bool lease_retake(struct archive *a);
void lease_release(struct archive *a);

/* After a commit: what the lease was on becomes a->lease.retired.  Takes over `fd` and `bytes`. */
void lease_retire(struct archive *a, int fd, struct source *bytes);
bool retired_has_writer(const struct retired *r);
/* Gives the new bytes to those who wait for the old file.  Returns true if it did. */
bool retired_update(struct retired *r, int scratch_folder);
struct retired lease_take_retired(struct archive *a);
/* Waits `grace` seconds for openers that found the old file just before the rename, and closes it.
 * That frees the file's blocks, which takes a while, so do it after replying and with no lock. */
void retired_close(struct retired *r, double grace);
