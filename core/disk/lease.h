/* lease.h: keeping the bytes that pending edits depend on safe from other programs.
 *
 * While edits are pending we hold a lease, so another program's open() waits and we get SIGIO.
 * Whoever handles that signal either commits, or makes a snapshot and lets the opener in.  Where
 * there is no lease, or it cannot be trusted, the snapshot is made at once.  A lease only puts off
 * that copy: baseline.h decides whether the file has changed.
 *
 * A read lease holds back writers alone.  A write lease holds back readers too, for a daemon that
 * must commit before they read.  They have then found the old inode, so it is given the new bytes.
 *
 * Threads: as arfs.h.  A `struct old_inode` belongs to whoever took it. */
#pragma once

#include "core/disk/baseline.h"

struct arfs;

enum lease_kind {
	LEASE_NONE,
	LEASE_READ,
	LEASE_WRITE,
};

/* Whom the caller wants held back. */
enum lease_policy {
	LEASE_AGAINST_ALL,
	LEASE_AGAINST_WRITERS,
};

/* A file that a commit has replaced. */
struct old_inode {
	int fd;               /* or -1 */
	bool leased;          /* nobody else has it open, and those who wait may be given `next` */
	bool saved;           /* `bytes` reads from a snapshot */
	bool shared;          /* it has a write lease, on a FILESYSTEM_SHARED */
	double intact_at;     /* when the lease was last seen unbroken */
	struct source *bytes; /* what members of the old archive read from */
	struct extent next;   /* the file that replaced it; counted */
};

struct lease {
	enum lease_policy policy;
	enum lease_kind held;
	bool wanted; /* edits are pending, and the file grants leases */
	bool lapsed; /* since the bytes were last confirmed, there has been a time without it */
	bool saved;  /* reads go to a snapshot */
	double intact_at;
	struct old_inode old_inode;
};

/* For the first edit.  Fails with ESTALE if the archive has changed already. */
MUST_CHECK int lease_protect(struct arfs *a, struct arfs_error *err);
/* The same for edits that a replay has brought back. */
void lease_resume(struct arfs *a);
/* Is a snapshot needed now, since no lease would tell of a writer in time? */
bool lease_is_unreliable(const struct arfs *a);
/* Is another program waiting to open the archive? */
bool lease_is_broken(const struct arfs *a);
bool lease_has_writer(const struct arfs *a);
/* Notes the time if it is not broken.  A broken lease holds for a limited time only. */
void lease_note_intact(struct arfs *a);
/* The same for a caller that has slept between those times, and that SIGIO would have woken. */
void lease_note_sleep(struct arfs *a, double from, double to);
/* Makes the snapshot, if there is none yet and the bytes are still there.  A failure is a notice.
 */
void lease_save(struct arfs *a);
/* Settles whether the file still has the bytes that were read, and marks it rewritten if not. */
void lease_review(struct arfs *a, enum scrutiny scrutiny);
/* Lets the waiting programs in.  Save first. */
void lease_yield(struct arfs *a);
/* Saves, yields, and gives the writer some seconds to finish. */
void lease_admit_writer(struct arfs *a);
/* Does the policy call for a lease that another program's open file has kept us from? */
bool lease_is_missing(const struct arfs *a);
/* Takes the lease that the policy calls for, or changes to it. */
void lease_retake(struct arfs *a);
void lease_release(struct arfs *a);

/* After a commit: what the lease was on becomes a->lease.retired.  Takes over `fd` and `bytes`. */
void lease_retire(struct arfs *a, int fd, struct source *bytes);
bool old_inode_has_writer(const struct old_inode *r);
/* Gives the new bytes to those who wait for the old file.  Returns true if it did. */
bool old_inode_update(struct old_inode *r, int scratch_directory);
struct old_inode lease_take_old_inode(struct arfs *a);
/* Waits `grace` seconds for openers that found the old file just before the rename, and closes it.
 * That frees the file's blocks, which takes a while, so do it after replying and with no lock. */
void old_inode_close(struct old_inode *r, double grace);
