#include "core/disk/lease.h"

#include "core/base/io.h"
#include "core/disk/lock.h"
#include "core/disk/waiters.h"
#include "core/engine/arfs.h"
#include "core/engine/private.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
	DEFAULT_BREAK_SECONDS = 45,
	GRACE_STEP_MICROSECONDS = 1000,
	WRITER_PATIENCE_SECONDS = 5,
	SPARE_ROOM = 1024 * 1024,
};

static double break_seconds(void)
{
	FILE *setting = fopen("/proc/sys/fs/lease-break-time", "re");
	char text[32] = "";

	if (setting) {
		(void)!fgets(text, sizeof text, setting);
		fclose(setting);
	}
	double seconds = strtod(text, NULL);

	return seconds > 0 ? seconds : DEFAULT_BREAK_SECONDS;
}

/* Once the kernel tires of waiting it lets the opener in.  What we do before letting go takes no
 * longer than what we have done already, so this allows as much again. */
static bool still_holds_back(double intact_at)
{
	return io_now() - intact_at < break_seconds() / 3;
}

static enum lease_kind kind_wanted(const struct arfs *a)
{
	const struct lease *l = &a->lease;

	if (!l->wanted)
		return LEASE_NONE;
	if (l->policy == LEASE_AGAINST_ALL)
		return LEASE_WRITE;
	/* A read lease serves only to put off the snapshot. */
	return l->saved || a->arfile.baseline.filesystem != FILESYSTEM_LOCAL ? LEASE_NONE
	                                                                     : LEASE_READ;
}

bool lease_is_missing(const struct arfs *a)
{
	return a->lease.held < kind_wanted(a);
}

bool lease_is_unreliable(const struct arfs *a)
{
	return a->lease.held == LEASE_NONE || a->arfile.baseline.filesystem != FILESYSTEM_LOCAL;
}

static int type_of(enum lease_kind kind)
{
	static const int types[] = {
		[LEASE_NONE] = F_UNLCK, [LEASE_READ] = F_RDLCK, [LEASE_WRITE] = F_WRLCK
	};

	return types[kind];
}

static bool set_lease(struct arfs *a, enum lease_kind kind)
{
	/* Left to itself the kernel would signal this thread, which may have ended by then. */
	fcntl(a->arfile.fd, F_SETOWN, getpid());
	if (fcntl(a->arfile.fd, F_SETLEASE, type_of(kind)) < 0 && kind != LEASE_NONE)
		return false;
	a->lease.held = kind;
	a->lease.intact_at = io_now();
	a->arfile.write_leased = kind == LEASE_WRITE;
	return true;
}

bool lease_is_broken(const struct arfs *a)
{
	return a->lease.held != LEASE_NONE &&
	       fcntl(a->arfile.fd, F_GETLEASE) != type_of(a->lease.held);
}

bool lease_has_writer(const struct arfs *a)
{
	return a->lease.held != LEASE_NONE && fcntl(a->arfile.fd, F_GETLEASE) == F_UNLCK;
}

void lease_note_intact(struct arfs *a)
{
	double now = io_now();

	if (!lease_is_broken(a))
		a->lease.intact_at = now;
}

void lease_note_sleep(struct arfs *a, double from, double to)
{
	struct lease *l = &a->lease;

	lease_note_intact(a);
	/* A process that was stopped may have slept through the whole break. */
	if (l->intact_at < to && lease_is_broken(a) && waiters_are_held(a->arfile.fd))
		l->intact_at += to - (from > l->intact_at ? from : l->intact_at);
}

static bool has_kept_writers_out(const struct arfs *a)
{
	return !lease_is_unreliable(a) && !a->lease.lapsed &&
	       (!lease_is_broken(a) || still_holds_back(a->lease.intact_at));
}

/* Moves the lock, and all reading, to a new description of the same file.  No lease is held. */
static bool reopen(struct arfs *a, int mode)
{
	struct arfile *s = &a->arfile;
	AUTO_CLOSE int fd = open(io_fd_path(s->fd).text, mode | O_NONBLOCK | O_CLOEXEC);
	AUTO_CLOSE int second = fd < 0 ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, 0);
	struct stat now;

	if (second < 0)
		return false;
	flock(s->fd, LOCK_UN);
	flock(fd, LOCK_EX | LOCK_NB);
	lock_mark(fd, a->options.mounted);
	lock_mark(s->fd, false);
	if (!a->lease.saved)
		source_switch(list_container(a->list)->file, take_fd(&second));
	close_fd(&s->fd);
	s->fd = take_fd(&fd);
	/* A copy-up on overlayfs can give the file another number. */
	if (fstat(s->fd, &now) == 0) {
		s->st.st_dev = now.st_dev;
		s->st.st_ino = now.st_ino;
	}
	baseline_excuse_close(&s->baseline);
	return true;
}

/* The kernel refuses a read lease while anyone has the file open for writing, ourselves included.
 * A write lease needs such a descriptor for old_inode_update(), and forbids opening one later. */
static bool take(struct arfs *a, enum lease_kind kind)
{
	int mode = kind == LEASE_READ ? O_RDONLY : O_RDWR;

	if ((fcntl(a->arfile.fd, F_GETFL) & O_ACCMODE) != mode) {
		/* A read lease is not given up for a write lease that cannot be had. */
		if (kind == LEASE_WRITE && !set_lease(a, kind))
			return false;
		lease_yield(a);
		if (!reopen(a, mode))
			return false;
	}
	return set_lease(a, kind);
}

void lease_retake(struct arfs *a)
{
	struct lease *l = &a->lease;
	enum lease_kind kind = kind_wanted(a);

	if (kind == l->held || lease_has_writer(a))
		return;
	lease_review(a, SCRUTINY_STATUS);
	if (kind == LEASE_NONE) {
		lease_yield(a);
		return;
	}
	if (!take(a, kind))
		l->wanted = errno == EAGAIN || l->held != LEASE_NONE;
	if (l->held == LEASE_NONE || !l->lapsed)
		return;
	lease_review(a, SCRUTINY_FRESH);
	l->lapsed = a->arfile.rewritten;
}

int lease_protect(struct arfs *a, struct arfs_error *err)
{
	a->lease.wanted = !a->modified_externally;
	a->lease.lapsed = true;
	lease_retake(a);
	lease_review(a, SCRUTINY_STATUS);
	if (arfs_is_modified_externally(a)) {
		lease_release(a);
		return arfs_fail(err, ESTALE, "another program has changed or removed the archive");
	}
	return 0;
}

void lease_resume(struct arfs *a)
{
	struct arfs_error ignored;

	if (lease_protect(a, &ignored) < 0 || lease_is_unreliable(a))
		lease_save(a);
}

static void note_rewrite(struct arfs *a)
{
	a->arfile.rewritten = true;
	/* Whoever reads the file next must not be given pages of its last version. */
	if (a->arfile.baseline.filesystem == FILESYSTEM_SHARED)
		posix_fadvise(a->arfile.fd, 0, 0, POSIX_FADV_DONTNEED);
	if (!a->lease.saved)
		source_revoke(list_container(a->list)->file);
}

/* Under the lease a new time is only that: `touch` needs no open file. */
static bool excuse_by_lease(struct arfs *a)
{
	struct stat now;

	if (!has_kept_writers_out(a) || fstat(a->arfile.fd, &now) < 0 ||
	    now.st_size != a->arfile.st.st_size)
		return false;
	if (!a->lease.saved && !same_time(now.st_mtim, a->arfile.st.st_mtim))
		source_expect_mtime(list_container(a->list)->file, now.st_mtim);
	baseline_renew(&a->arfile, &now);
	return true;
}

static int copy_file(struct source *file, int copy, struct arfs_error *err)
{
	if (copy < 0)
		return arfs_fail_errno(err, "cannot create a scratch file");
	return extent_copy((struct extent){ file, 0, file->size }, copy, 0, err);
}

static void switch_to_copy(struct source *file, int copy)
{
	file->guarded = false;
	source_switch(file, copy);
}

/* Fills `copy`, and fails with ESTALE unless it has the bytes of the baseline. */
static int make_snapshot(struct arfs *a, int copy, uint64_t *hash, struct arfs_error *err)
{
	const struct baseline *b = &a->arfile.baseline;
	struct source *file = list_container(a->list)->file, made = { .refs = 1, .fd = copy };
	int rc = copy_file(file, copy, err);

	*hash = 0;
	if (rc < 0 || (rc = extent_hash((struct extent){ &made, 0, file->size }, hash, err)) < 0)
		return rc;
	if (b->hashed ? *hash == b->hash
	              : excuse_by_lease(a) || baseline_confirm(&a->arfile, SCRUTINY_FULL))
		return 0;
	return arfs_fail(err, ESTALE, "another program has changed the archive");
}

static void use_snapshot(struct arfs *a, int copy, uint64_t hash)
{
	switch_to_copy(list_container(a->list)->file, copy);
	a->lease.saved = a->arfile.baseline.hashed = true;
	a->arfile.baseline.hash = hash;
}

/* In the journal's directory the copy outlives a crash, but it must not take the commit's room. */
static int save_in_sidecar(struct arfs *a, struct arfs_error *err)
{
	struct source *file = list_container(a->list)->file;
	struct sidecar *w = &a->sidecar;
	struct statvfs disk;
	uint64_t hash = 0;

	if (!journal_has_files(a->journal) || fstatvfs(w->fd, &disk) < 0 ||
	    (uint64_t)disk.f_bavail * disk.f_frsize < 4 * file->size + SPARE_ROOM)
		return arfs_fail(err, ENOSPC, "no room");
	AUTO_CLOSE int copy = sidecar_create_file(w, SIDECAR_BASE, err);

	if (copy < 0 || make_snapshot(a, copy, &hash, err) < 0) {
		unlinkat(w->fd, SIDECAR_BASE, 0);
		return error_result(err);
	}
	use_snapshot(a, take_fd(&copy), hash);
	(void)!journal_note_snapshot(a->journal, hash, err);
	return 0;
}

static int save_in_scratch(struct arfs *a, struct arfs_error *err)
{
	AUTO_CLOSE int copy = io_scratch(-1);
	uint64_t hash;
	int rc = make_snapshot(a, copy, &hash, err);

	if (rc == 0)
		use_snapshot(a, take_fd(&copy), hash);
	return rc;
}

void lease_save(struct arfs *a)
{
	struct arfs_error err;

	if (a->lease.saved || a->arfile.rewritten || a->arfile.fd < 0)
		return;
	excuse_by_lease(a);
	int rc = save_in_sidecar(a, &err);

	if (rc < 0 && rc != -ESTALE)
		rc = save_in_scratch(a, &err);
	if (rc == -ESTALE)
		note_rewrite(a);
	else if (rc < 0)
		notify(&a->options.notifier,
		       "cannot keep a copy against other writers, so commit soon: %s", err.msg);
}

/* Returns true, having taken the new status, if the file has the snapshot's bytes. */
static bool excuse_by_snapshot(struct arfs *a)
{
	struct source *copy = list_container(a->list)->file,
	              file = { .refs = 1, .fd = a->arfile.fd };
	struct arfs_error ignored;
	struct stat now;

	if (!a->lease.saved || fstat(a->arfile.fd, &now) < 0)
		return false;
	source_guard(&file, &now);
	if (extent_equal((struct extent){ copy, 0, copy->size },
	                 (struct extent){ &file, 0, file.size }, &ignored) != 1)
		return false;
	baseline_renew(&a->arfile, &now);
	/* The new times may be those of the next write too. */
	a->arfile.baseline.racy = true;
	return true;
}

void lease_review(struct arfs *a, enum scrutiny scrutiny)
{
	struct arfile *s = &a->arfile;

	baseline_read_events(&s->baseline);
	if (a->modified_externally || s->fd < 0)
		return;
	/* A rewrite with the same bytes may have been seen when it was half done. */
	if (s->rewritten) {
		s->rewritten = scrutiny != SCRUTINY_FULL || !excuse_by_snapshot(a) ||
		               !baseline_confirm(s, scrutiny);
		return;
	}
	if (excuse_by_lease(a) || baseline_confirm(s, scrutiny))
		return;
	if (!excuse_by_snapshot(a) || !baseline_confirm(s, scrutiny))
		note_rewrite(a);
}

void lease_yield(struct arfs *a)
{
	if (a->lease.held != LEASE_NONE)
		set_lease(a, LEASE_NONE);
	a->lease.lapsed = true;
}

void lease_admit_writer(struct arfs *a)
{
	enum lease_kind kind = a->lease.held;

	lease_save(a);
	lease_yield(a);
	double deadline = io_now() + WRITER_PATIENCE_SECONDS;

	/* The lease can be had again once the writer has closed the file. */
	while (!set_lease(a, kind) && errno == EAGAIN && io_now() < deadline)
		usleep(GRACE_STEP_MICROSECONDS);
	lease_yield(a);
}

void lease_release(struct arfs *a)
{
	lease_yield(a);
	a->lease.wanted = false;
}

void lease_retire(struct arfs *a, int fd, struct source *bytes)
{
	old_inode_close(&a->lease.old_inode, 0);
	struct old_inode old = {
		.fd = fd,
		.leased = a->lease.held == LEASE_WRITE,
		.saved = a->lease.saved,
		.shared = a->lease.held == LEASE_WRITE &&
		          a->arfile.baseline.filesystem == FILESYSTEM_SHARED,
		.intact_at = a->lease.intact_at,
		.bytes = bytes,
		.next = { source_ref(list_container(a->list)->file), 0,
		          list_container(a->list)->file->size },
	};

	a->lease = (struct lease){ .policy = a->lease.policy, .old_inode = old };
	a->arfile.write_leased = false;
}

bool old_inode_has_writer(const struct old_inode *r)
{
	return r->leased && fcntl(r->fd, F_GETLEASE) == F_UNLCK;
}

/* A writer must have the new bytes whoever else waits, since it will leave its work in them. */
static bool would_cut_a_reader(const struct old_inode *r)
{
	return r->next.size != r->bytes->size && fcntl(r->fd, F_GETLEASE) != F_UNLCK &&
	       waiters_rely_on_old_size(r->fd);
}

bool old_inode_update(struct old_inode *r, int scratch_directory)
{
	struct arfs_error ignored;

	if (!r->leased || fcntl(r->fd, F_GETLEASE) == F_WRLCK)
		return false;
	r->leased = false;
	/* An opener who gets in during the copy must find the old bytes whole. */
	if (!still_holds_back(r->intact_at) || would_cut_a_reader(r))
		return false;
	if (r->bytes->refs > 1 && !r->saved) {
		AUTO_CLOSE int copy = io_scratch(scratch_directory);

		if (copy_file(r->bytes, copy, &ignored) < 0)
			return false;
		switch_to_copy(r->bytes, take_fd(&copy));
	}
	if (fallocate(r->fd, FALLOC_FL_KEEP_SIZE, 0, (off_t)r->next.size) < 0 && errno == ENOSPC)
		return false;
	if (extent_copy(r->next, r->fd, 0, &ignored) == 0 &&
	    ftruncate(r->fd, (off_t)r->next.size) == 0)
		return true;
	/* An empty file is refused by every reader; a mix of two versions might not be. */
	(void)!ftruncate(r->fd, 0);
	return false;
}

struct old_inode lease_take_old_inode(struct arfs *a)
{
	struct old_inode taken = a->lease.old_inode;

	a->lease.old_inode = (struct old_inode){ .fd = -1 };
	return taken;
}

/* Trades the open file for a way to open it, which the caller keeps until it has done with `bytes`.
 * While it is open here, the next mount can have neither its lock nor a lease. */
static int hold_loosely(struct extent *bytes)
{
	int handle = open(io_fd_path(bytes->file->fd).text, O_PATH | O_CLOEXEC);
	struct stat st;

	if (handle >= 0 && fstat(handle, &st) == 0) {
		source_unref(bytes->file);
		bytes->file = source_from_path(io_fd_path(handle).text, &st);
	}
	return handle;
}

void old_inode_close(struct old_inode *r, double grace)
{
	double deadline = io_now() + grace;

	if (r->fd < 0)
		return;
	AUTO_CLOSE int next = r->leased && grace > 0 ? hold_loosely(&r->next) : -1;

	while (r->leased && io_now() < deadline && fcntl(r->fd, F_GETLEASE) == F_WRLCK) {
		r->intact_at = io_now();
		usleep(GRACE_STEP_MICROSECONDS);
	}
	old_inode_update(r, -1);
	if (r->shared && fcntl(r->fd, F_GETLEASE) != F_WRLCK)
		waiters_see_in(r->fd);
	fcntl(r->fd, F_SETLEASE, F_UNLCK);
	close_fd(&r->fd);
	source_unref(r->bytes);
	source_unref(r->next.file);
	*r = (struct old_inode){ .fd = -1 };
}
