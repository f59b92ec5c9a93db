/* daemon.h: the state that all of the daemon's threads share, and the two ways of locking it.
 *
 * D1  Whoever looks at the vfs holds the mutex (daemon_lock).
 * D2  Whoever changes it also holds the write lock (daemon_lock_write), which is handed on in
 *     order of arrival.  A commit keeps the write lock but lets go of the mutex while it writes, so
 *     reads go on and edits wait.
 *     Preparing a commit works in the same way, but gives up as soon as an edit waits.
 * D3  The kernel is never notified with either held, nor by the loop's leader: it may be waiting
 *     for a request that needs them. */
#pragma once

#include "core/vfs/file.h"
#include "fs/daemon/gate.h"
#include "fs/daemon/hold.h"
#include "fs/daemon/invalidate.h"
#include "fs/daemon/loop.h"
#include "fs/daemon/settings.h"

enum {
	NO_PROGRESS = -1
};

struct daemon {
	const struct settings *settings;
	struct vfs *vfs;
	struct fuse_session *session;
	struct loop loop;
	struct overmount overmount;
	struct gate gate;
	struct invalidations invalidations;
	int wake_event;   /* wakes the main thread */
	int write_events; /* borrowed from baseline.h, or -1 */
	/* The kernel opens and closes files by itself, which saves two requests for each.  Only a
	 * read-only mount of members that cannot change behind our back can allow that. */
	bool without_opens;
	atomic_int progress; /* the percentage of the step that a commit is at, or NO_PROGRESS */
	atomic_bool is_preparing;
	atomic_uint waiting_editors; /* for the write lock */
	atomic_bool is_ending;       /* a signal has said so */
	_Atomic(fuse_req_t)
	        decoding_for;    /* the request that a package's part is being decoded for */
	_Atomic pid_t unmounter; /* an umount.arfs that has said it is about to unmount */
	/* The writing end of a pipe, or -1.  umount.arfs waits for it to close, and not for the
	 * daemon's exit, which comes later: the kernel is slow to tear down inotify watches. */
	int lifeline;
	pthread_mutex_t mutex;
	pthread_cond_t changed;

	/* Under the mutex. */
	uint64_t next_ticket, now_serving; /* the write lock */
	bool read_only;
	bool detached; /* the mount has left the table, but is in use or in another namespace */
	bool unseen_conflict; /* the commit after the unmount met one; the exit status tells */
	bool has_had_journal; /* at any time since the mount */
	struct hold hold;
	size_t open_writers;            /* files that are open for writing */
	double next_round;              /* when the main thread wakes by itself, by io_now() */
	bool watches_table;             /* the main thread does, or has been woken to */
	struct arfs_error commit_error; /* code 0 if the last commit worked */
	/* For reloading after another program's change. */
	enum arfs_access access; /* as mounted; the file that is there now may allow less */
	bool reload_is_due;      /* that program had the file locked, or was writing it */
	mode_t loaded_mode;      /* of the file, at the last reload */
	struct stat unloadable;  /* the version that last failed to load */
};

/* With the mutex, and good for as long as either lock is held. */
static inline struct arfs *archive_of(const struct daemon *d)
{
	return vfs_archive(d->vfs);
}

/* The kernel knows an inode by its address. */
static inline struct inode *inode_of(const struct daemon *d, fuse_ino_t ino)
{
	return ino == FUSE_ROOT_ID ? vfs_root(d->vfs) : (struct inode *)(uintptr_t)ino;
}

static inline fuse_ino_t ino_of(const struct daemon *d, const struct inode *n)
{
	return n == vfs_root(d->vfs) ? FUSE_ROOT_ID : (uintptr_t)n;
}

/* With the mutex. */
static inline bool daemon_has_writer(const struct daemon *d)
{
	return d->now_serving != d->next_ticket;
}

static inline void daemon_lock(void *daemon)
{
	pthread_mutex_lock(&((struct daemon *)daemon)->mutex);
}

static inline void daemon_unlock(void *daemon)
{
	pthread_mutex_unlock(&((struct daemon *)daemon)->mutex);
}

/* For a caller with both locks, whose long work lets readers in. */
static inline struct commit_pause daemon_pause(struct daemon *d)
{
	return (struct commit_pause){ daemon_unlock, daemon_lock, d };
}

/* As daemon_lock(), having first reloaded an archive that another program has changed. */
void daemon_lock_current(struct daemon *d);
/* Both locks. */
void daemon_lock_write(struct daemon *d);
/* The same, but lets a commit that is being prepared finish, so as to use it. */
void daemon_lock_to_commit(struct daemon *d);
void daemon_unlock_write(struct daemon *d);
/* As daemon_lock_write(), and reloads too.  Fails with EROFS, but locks whatever the result. */
MUST_CHECK int daemon_begin_edit(struct daemon *d, struct arfs_error *err);

/* These need the mutex, and let go of it meanwhile.  They fail with EINTR if the program that sent
 * the request is told to stop. */

/* Waits while a package's part is being decoded for another request. */
MUST_CHECK int daemon_await_decoding(struct daemon *d, fuse_req_t req, struct arfs_error *err);
/* dir_load(), under the write lock. */
MUST_CHECK int daemon_decode_part(struct daemon *d, fuse_req_t req, struct inode *directory,
                                  struct arfs_error *err);

/* The `cancelled` of the archive's struct progress.  It needs no lock. */
bool daemon_work_is_cancelled(void *daemon);

/* These need both locks. */

/* Commits what has just been edited under commit=open, and syncs it under dirsync.  A failure is
 * logged. */
MUST_CHECK int daemon_finish_edit(struct daemon *d, struct arfs_error *err);
/* A failure is logged, and kept for `arfs status`. */
MUST_CHECK int daemon_commit(struct daemon *d, unsigned flags, struct arfs_error *err);
/* Falls back on reading, if the file that is there cannot be written. */
MUST_CHECK int daemon_reload(struct daemon *d, struct arfs_error *err);
/* Reloads if another program has changed the archive, unless edits are pending. */
void daemon_reload_if_changed(struct daemon *d);
