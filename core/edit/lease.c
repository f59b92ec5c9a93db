#include "core/edit/lease.h"

#include "core/base/io.h"
#include "core/edit/archive.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
	DEFAULT_BREAK_SECONDS = 45,
	GRACE_STEP_MICROSECONDS = 1000,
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

bool lease_is_missing(const struct archive *a)
{
	return a->lease.wanted && !a->lease.held;
}

bool lease_retake(struct archive *a)
{
	struct lease *l = &a->lease;

	if (!lease_is_missing(a))
		return true;
	/* Left to itself the kernel would signal this thread, which may have ended by then. */
	fcntl(a->site.fd, F_SETOWN, getpid());
	l->intact_at = io_now();
	l->held = fcntl(a->site.fd, F_SETLEASE, F_WRLCK) == 0;
	l->wanted = l->held || errno == EAGAIN;
	l->lapsed |= !l->held;
	return !lease_is_missing(a);
}

int lease_protect(struct archive *a, struct arfs_error *err)
{
	a->lease.wanted = !a->overtaken;
	a->lease.lapsed = false;
	lease_retake(a);
	if (archive_is_overtaken(a)) {
		lease_release(a);
		return arfs_fail(err, ESTALE, "another program has changed or removed the archive");
	}
	return 0;
}

void lease_resume(struct archive *a)
{
	struct arfs_error ignored;

	if (lease_protect(a, &ignored) < 0 || !a->lease.held)
		lease_save(a);
}

bool lease_is_broken(struct archive *a)
{
	double now = io_now();

	if (!a->lease.held)
		return false;
	if (fcntl(a->site.fd, F_GETLEASE) != F_WRLCK)
		return true;
	a->lease.intact_at = now;
	return false;
}

/* Copies the file to `copy`, and makes all who read from it read from that instead. */
static int redirect(struct source *file, int copy, struct arfs_error *err)
{
	if (copy < 0)
		return arfs_fail_errno(err, "cannot create a scratch file");
	int rc = extent_copy((struct extent){ file, 0, file->size }, copy, 0, err);

	if (rc < 0)
		return rc;
	bool guarded = atomic_exchange(&file->guarded, false);

	if (dup3(copy, file->fd, O_CLOEXEC) >= 0)
		return 0;
	file->guarded = guarded;
	return arfs_fail_errno(err, "cannot switch to the copy");
}

/* In the journal's folder the copy outlives a crash, but it must not take the commit's room. */
static int save_in_workspace(struct archive *a, struct arfs_error *err)
{
	struct source *file = a->container.file;
	struct workspace *w = &a->journal.workspace;
	struct statvfs disk;
	uint64_t hash = 0;

	if (a->journal.log < 0 || fstatvfs(a->journal.log, &disk) < 0 ||
	    (uint64_t)disk.f_bavail * disk.f_frsize < 4 * file->size + SPARE_ROOM)
		return arfs_fail(err, ENOSPC, "no room");
	AUTO_CLOSE int copy = workspace_create_file(w, WORKSPACE_BASE, err);

	if (copy < 0 || redirect(file, copy, err) < 0) {
		unlinkat(w->fd, WORKSPACE_BASE, 0);
		return error_result(err);
	}
	if (extent_hash((struct extent){ file, 0, file->size }, &hash, err) == 0)
		(void)!journal_note_copy(&a->journal, hash, err);
	return 0;
}

static bool has_kept_all_out(struct archive *a)
{
	return a->lease.held && !a->lease.lapsed &&
	       (!lease_is_broken(a) || still_holds_back(a->lease.intact_at));
}

void lease_save(struct archive *a)
{
	struct source *file = a->container.file;
	struct arfs_error err;

	if (a->lease.saved)
		return;
	/* Under the lease a new time is only that: `touch` needs no open file. */
	if (has_kept_all_out(a))
		file->guarded = false;
	else if (site_was_rewritten(&a->site))
		return;
	if (save_in_workspace(a, &err) < 0) {
		AUTO_CLOSE int copy = io_scratch(-1);

		if (redirect(file, copy, &err) < 0) {
			file->guarded = true;
			notify(&a->options.notifier,
			       "cannot keep a copy against other writers, so commit soon: %s",
			       err.msg);
			return;
		}
	}
	a->lease.saved = true;
}

static bool equals_copy(const struct archive *a, const struct stat *now)
{
	struct source *copy = a->container.file, file = { .refs = 1, .fd = a->site.fd };
	struct arfs_error ignored;

	source_guard(&file, now);
	return extent_equal((struct extent){ copy, 0, copy->size },
	                    (struct extent){ &file, 0, file.size }, &ignored) == 1;
}

void lease_review(struct archive *a)
{
	struct stat now;

	if (!a->journal.begun || a->overtaken || fstat(a->site.fd, &now) < 0 ||
	    !site_is_in_doubt(&a->site, &now) || same_time(now.st_ctim, a->lease.reviewed))
		return;
	a->lease.reviewed = now.st_ctim;
	bool untouched = same_version(&now, &a->site.st) && has_kept_all_out(a);

	if (!untouched)
		lease_save(a);
	if (untouched || (a->lease.saved && equals_copy(a, &now)))
		a->site.st = now;
	else if (a->lease.saved)
		site_note_rewrite(&a->site);
}

void lease_yield(struct archive *a)
{
	if (a->lease.held)
		fcntl(a->site.fd, F_SETLEASE, F_UNLCK);
	a->lease.held = false;
	a->lease.lapsed = true;
}

void lease_release(struct archive *a)
{
	lease_yield(a);
	a->lease.wanted = false;
}

void lease_retire(struct archive *a, int fd, struct source *bytes)
{
	retired_close(&a->lease.retired, 0);
	struct retired old = {
		.fd = fd,
		.leased = a->lease.held,
		.intact_at = a->lease.intact_at,
		.bytes = bytes,
		.next = { source_ref(a->container.file), 0, a->container.file->size },
	};

	a->lease = (struct lease){ .retired = old };
}

bool retired_has_writer(const struct retired *r)
{
	return r->leased && fcntl(r->fd, F_GETLEASE) == F_UNLCK;
}

bool retired_update(struct retired *r, int scratch_folder)
{
	struct arfs_error ignored;

	if (!r->leased || fcntl(r->fd, F_GETLEASE) == F_WRLCK)
		return false;
	r->leased = false;
	/* An opener who gets in during the copy must find the old bytes whole. */
	if (!still_holds_back(r->intact_at))
		return false;
	if (r->bytes->refs > 1 && r->bytes->guarded) {
		AUTO_CLOSE int copy = io_scratch(scratch_folder);

		if (redirect(r->bytes, copy, &ignored) < 0)
			return false;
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

struct retired lease_take_retired(struct archive *a)
{
	struct retired taken = a->lease.retired;

	a->lease.retired = (struct retired){ .fd = -1 };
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

void retired_close(struct retired *r, double grace)
{
	double deadline = io_now() + grace;

	if (r->fd < 0)
		return;
	AUTO_CLOSE int next = r->leased && grace > 0 ? hold_loosely(&r->next) : -1;

	while (r->leased && io_now() < deadline && fcntl(r->fd, F_GETLEASE) == F_WRLCK) {
		r->intact_at = io_now();
		usleep(GRACE_STEP_MICROSECONDS);
	}
	retired_update(r, -1);
	fcntl(r->fd, F_SETLEASE, F_UNLCK);
	close_fd(&r->fd);
	source_unref(r->bytes);
	source_unref(r->next.file);
	*r = (struct retired){ .fd = -1 };
}
