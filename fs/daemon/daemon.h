/* daemon.h: the state that all of the daemon's threads share, and the two ways of locking it.
 *
 * Readers hold the mutex (daemon_lock).  Whoever changes the vfs also holds the turn
 * (daemon_lock_edit), which is handed on in order of arrival.  A commit keeps the turn but lets go
 * of the mutex while it writes, so reads go on and edits wait.  Never notify the kernel with either
 * held: it may be waiting for a request that needs them. */
#pragma once

#include "core/vfs/file.h"
#include "fs/daemon/gate.h"
#include "fs/daemon/loop.h"
#include "fs/daemon/prefetch.h"
#include "fs/daemon/settings.h"

/* Something that the kernel has cached and must forget. */
struct outdated {
	fuse_ino_t ino;
	char *name; /* in that directory; NULL for the node itself */
};

struct daemon {
	const struct settings *settings;
	struct fuse_session *session;
	struct loop loop;
	struct overmount overmount;
	struct gate gate;
	int wake_event;   /* wakes the main thread */
	int write_events; /* borrowed from baseline.h, or -1 */
	/* The kernel opens and closes files by itself, which saves two requests for each.  Only a
	 * read-only mount of members that cannot change behind our back can allow that. */
	bool without_opens;
	pthread_mutex_t mutex;
	pthread_cond_t changed;
	/* Under the mutex. */
	uint64_t next_ticket, turn;
	struct vfs vfs;
	uint64_t epoch; /* counts reloads, each of which frees all places */
	bool read_only;
	bool detached; /* the mount has left the table, but is in use or in another namespace */
	bool unseen_conflict; /* the commit after the unmount met one; the exit status tells */
	bool idle;            /* edits are pending, but no request has come for long */
	double remount_until; /* the gate stays open till then */
	bool pending, lease_missing;    /* as the main thread last heard */
	enum arfs_access access;        /* as mounted; a file that is followed may allow less */
	bool reload_is_due;             /* another program had the file locked, or was writing it */
	mode_t mode_followed;           /* of that file */
	struct stat unfollowable;       /* the version of the archive that last failed to load */
	struct arfs_error commit_error; /* code 0 if the last commit worked */
	struct outdated *outdated;
	size_t outdated_count, outdated_capacity;
	unsigned notifying; /* threads that are telling the kernel */
	struct prefetch prefetch;
	struct virtual_cache *virtual_cache;
};

/* How long the kernel may trust a reply.  It hears of every change. */
#define LONG_TIMEOUT 86400.0

/* How long a replaced archive is kept for an opener that found it just before the rename. */
#define LATE_OPENER_SECONDS 0.1

static inline struct node *node_of(const struct daemon *d, fuse_ino_t ino)
{
	return ino == FUSE_ROOT_ID ? d->vfs.root : (struct node *)(uintptr_t)ino;
}

static inline fuse_ino_t ino_of(const struct daemon *d, const struct node *n)
{
	return n == d->vfs.root ? FUSE_ROOT_ID : (uintptr_t)n;
}

static inline bool is_virtual(const struct node *n)
{
	return n->kind == PLACE_SYMTAB || n->kind == PLACE_STRTAB;
}

void daemon_lock(struct daemon *d);
void daemon_unlock(struct daemon *d);
void daemon_lock_edit(struct daemon *d);
void daemon_unlock_edit(struct daemon *d);
/* As daemon_lock(), having first followed an archive that another program has changed. */
void daemon_lock_current(struct daemon *d);
/* As daemon_lock_edit(), and follows too.  The lock is held whatever the result. */
MUST_CHECK int daemon_begin_edit(struct daemon *d, struct arfs_error *err);

/* These need the turn. */
/* Shuts or opens the gate, and takes the lease that goes with it.  daemon_unlock_edit() does too.
 */
void daemon_guard_edits(struct daemon *d);
/* Takes the lease that is due, also after another program has kept us from it. */
void daemon_update_lease(struct daemon *d);
MUST_CHECK int daemon_commit(struct daemon *d, unsigned flags, struct arfs_error *err);
MUST_CHECK int daemon_reload(struct daemon *d, struct arfs_error *err);
void daemon_follow(struct daemon *d);

/* With the mutex: has the main thread tell the kernel. */
void daemon_outdate(struct daemon *d, const struct node *n, const char *name);
/* These must be called with no lock held, and not by the leader.  The first returns when the kernel
 * has heard of all that is outdated. */
void daemon_notify_kernel(struct daemon *d);
void daemon_close_old_inode(struct daemon *d);
