#include "core/disk/sidecar.h"

#include "core/base/hash.h"
#include "core/base/io.h"
#include "core/base/memory.h"
#include "core/disk/lock.h"

#include <assert.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	KEPT_OF_LONG_NAME = 200,
	MAX_SPARE_NAMES = 100,
	LINGER_TRIES = 50,
	LINGER_MICROSECONDS = 1000,
};

static char *usual_name(const struct arfile *arfile)
{
	if (strlen(arfile->name) + strlen("..arfs") <= NAME_MAX)
		return xasprintf(".%s.arfs", arfile->name);
	return xasprintf(".%.*s-%016" PRIx64 ".arfs", KEPT_OF_LONG_NAME, arfile->name,
	                 hash_text(arfile->name, 0));
}

static void set_name(struct sidecar *w, char *name)
{
	free(w->name);
	w->name = name;
}

void sidecar_init(struct sidecar *w, const struct arfile *arfile, bool mounted)
{
	*w = (struct sidecar){ arfile, usual_name(arfile), .fd = -1, .mounted = mounted };
}

static int open_directory(const struct sidecar *w)
{
	return openat(w->arfile->directory, w->name,
	              O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

static bool has_log(int directory)
{
	struct stat st;

	return fstatat(directory, SIDECAR_LOG, &st, AT_SYMLINK_NOFOLLOW) == 0 || errno != ENOENT;
}

/* Debris goes when the archive is opened, which will not happen if that has gone too. */
static bool is_orphan(const struct sidecar *w)
{
	struct stat st;

	return !has_log(w->fd) && fstat(w->fd, &st) == 0 && st.st_uid == geteuid() && st.st_nlink &&
	       fstatat(w->arfile->directory, w->arfile->name, &st, AT_SYMLINK_NOFOLLOW) < 0;
}

int sidecar_await(const struct sidecar *w, struct arfs_error *err)
{
	struct sidecar found = { w->arfile, w->name, .fd = open_directory(w) };
	int rc = found.fd < 0 ? 0 : lock_take(found.fd, w->arfile->path, true, err);

	if (rc == 0 && found.fd >= 0 && is_orphan(&found))
		sidecar_clean_up(&found);
	close_fd(&found.fd);
	return rc;
}

bool sidecar_is_waiting(const struct sidecar *w)
{
	AUTO_CLOSE int fd = open_directory(w);

	return fd < 0 ? errno == EACCES : has_log(fd) && !lock_is_held(fd);
}

/* Whom a file that we make beside the archive belongs to.  That is not us where the filesystem
 * gives every file one owner, as FAT, NTFS and an NFS server that squashes root do. */
static uid_t probe_owner(const struct sidecar *w)
{
	AUTO_FREE char *name = xasprintf(".arfs-probe-%d", getpid());
	AUTO_CLOSE int fd =
	        openat(w->arfile->directory, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	struct stat st;

	if (fd < 0)
		return geteuid();
	uid_t owner = fstat(fd, &st) == 0 ? st.st_uid : geteuid();

	close_fd(&fd);
	unlinkat(w->arfile->directory, name, 0);
	return owner;
}

static int enter(struct sidecar *w, bool just_made, struct arfs_error *err)
{
	struct stat st;

	if (fstatat(w->arfile->directory, w->name, &st, AT_SYMLINK_NOFOLLOW) < 0)
		return errno == ENOENT ? 0 : arfs_fail_errno(err, "cannot open %s", w->name);
	if (!S_ISDIR(st.st_mode))
		return arfs_fail(err, EEXIST, "%s is not a journal that arfs made: move it away",
		                 w->name);
	AUTO_CLOSE int fd = open_directory(w);

	if (fd >= 0)
		fstat(fd, &st);
	if (!just_made && st.st_uid != geteuid() && st.st_uid != probe_owner(w))
		return arfs_fail(err, EPERM,
		                 "the journal %s belongs to another user (uid %u), who must run "
		                 "`arfs recover` or remove it",
		                 w->name, st.st_uid);
	if (fd < 0)
		return errno == ENOENT ? 0 : arfs_fail_errno(err, "cannot open %s", w->name);
	int rc = lock_take(fd, w->arfile->path, true, err);

	if (rc < 0)
		return rc;
	if (fstat(fd, &st) == 0 && st.st_nlink == 0)
		return 0;
	lock_mark(fd, w->mounted);
	w->fd = take_fd(&fd);
	w->owner = st.st_uid;
	return 0;
}

int sidecar_open(struct sidecar *w, struct arfs_error *err)
{
	return enter(w, false, err);
}

static int make(struct sidecar *w, struct arfs_error *err)
{
	while (w->fd < 0) {
		bool made = mkdirat(w->arfile->directory, w->name, 0700) == 0;

		if (!made && errno != EEXIST)
			return arfs_fail_errno(err, "cannot make %s", w->name);
		int rc = enter(w, made, err);

		if (rc < 0)
			return rc;
		if (!made && w->fd >= 0 && has_log(w->fd)) {
			close_fd(&w->fd);
			return arfs_fail(err, EBUSY, "another journal has appeared in %s", w->name);
		}
		/* The last log here must not come back after a power cut, beside a later archive.
		 */
		if (!made && w->fd >= 0 && io_sync_directory(w->fd) < 0) {
			close_fd(&w->fd);
			return arfs_fail_errno(err, "cannot sync %s", w->name);
		}
	}
	return 0;
}

int sidecar_create_with_mode(struct sidecar *w, const char *name, mode_t mode,
                             struct arfs_error *err)
{
	const int flags = O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC;
	int fd = make(w, err);

	if (fd < 0)
		return fd;
	fd = openat(w->fd, name, flags, mode);
	if (fd < 0 && errno == EEXIST && unlinkat(w->fd, name, 0) == 0)
		fd = openat(w->fd, name, flags, mode);
	return fd < 0 ? arfs_fail_errno(err, "cannot create %s/%s", w->name, name) : fd;
}

int sidecar_create_file(struct sidecar *w, const char *name, struct arfs_error *err)
{
	return sidecar_create_with_mode(w, name, 0600, err);
}

int sidecar_link(struct sidecar *w, const char *name, int nameless, struct arfs_error *err)
{
	int rc = make(w, err);

	if (rc < 0 || arfile_link(nameless, w->fd, name) == 0)
		return rc;
	if (errno == EEXIST && unlinkat(w->fd, name, 0) == 0 &&
	    arfile_link(nameless, w->fd, name) == 0)
		return 0;
	return arfs_fail_errno(err, "cannot create %s/%s", w->name, name);
}

int sidecar_open_file(const struct sidecar *w, const char *name, struct arfs_error *err)
{
	AUTO_CLOSE int fd = openat(w->fd, name, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
	struct stat st;

	if (fd < 0 || fstat(fd, &st) < 0)
		return arfs_fail_errno(err, "cannot open %s/%s", w->name, name);
	if (!S_ISREG(st.st_mode) || st.st_uid != w->owner)
		return arfs_fail(err, EPERM, "%s/%s is not a file of this user's: move %s away",
		                 w->name, name, w->name);
	return take_fd(&fd);
}

int sidecar_stamp(struct sidecar *w, struct arfs_error *err)
{
	AUTO_CLOSE int fd = sidecar_create_file(w, SIDECAR_BORN, err);

	return fd < 0 ? fd : 0;
}

struct origin sidecar_origin(const struct sidecar *w)
{
	assert(w->fd >= 0);
	struct origin o = {
		.user = geteuid(),
		.owner = w->owner,
		.path_hash = hash_text(w->arfile->path, 0),
		.journal = birthmark_of(w->fd, SIDECAR_BORN),
		.archive = birthmark_of(w->arfile->fd, ""),
	};

	/* A copy made of hard links shares the file, but not its directory. */
	o.journal.inode = birthmark_of(w->fd, "").inode;
	return o;
}

/* By name and not by link count: NFS and FUSE rename an open file instead of removing it. */
static bool is_named(int directory, const char *name, int fd)
{
	struct stat named, open;

	return fstatat(directory, name, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
	       fstat(fd, &open) == 0 && same_file(&named, &open);
}

bool sidecar_is_in_place(const struct sidecar *w)
{
	return is_named(w->arfile->directory, w->name, w->fd);
}

bool sidecar_has_file(const struct sidecar *w, const char *name, int fd)
{
	return is_named(w->fd, name, fd);
}

void sidecar_leave(struct sidecar *w)
{
	close_fd(&w->fd);
	set_name(w, usual_name(w->arfile));
}

int sidecar_renew(struct sidecar *w, struct arfs_error *err)
{
	sidecar_leave(w);
	int rc = make(w, err);

	for (unsigned n = 2; n < MAX_SPARE_NAMES; n++) {
		if (rc != -EBUSY && rc != -EEXIST && rc != -EPERM)
			break;
		set_name(w, xasprintf(".%.*s.arfs.%u", KEPT_OF_LONG_NAME, w->arfile->name, n));
		rc = make(w, err);
	}
	return rc;
}

/* FUSE and NFS keep a removed file under a hidden name while it is open, and hear of the close a
 * moment late. */
static void remove_directory(struct sidecar *w)
{
	for (int tries = 0; tries < LINGER_TRIES; tries++) {
		w->lingers = unlinkat(w->arfile->directory, w->name, AT_REMOVEDIR) < 0 &&
		             errno == ENOTEMPTY;
		if (!w->lingers)
			return;
		usleep(LINGER_MICROSECONDS);
	}
}

void sidecar_clean_up(struct sidecar *w)
{
	static const char *const files[] = { SIDECAR_DATA, SIDECAR_BASE, SIDECAR_NEW,
		                             SIDECAR_SIDE, SIDECAR_BORN, SIDECAR_NEXT };

	if (w->fd < 0 || has_log(w->fd))
		return;
	/* What stays behind is debris, which the next open removes. */
	for (size_t i = 0; i < COUNT_OF(files); i++)
		unlinkat(w->fd, files[i], 0);
	remove_directory(w);
	close_fd(&w->fd);
}

void sidecar_close(struct sidecar *w)
{
	if (!w->name)
		return;
	if (w->lingers && w->fd < 0)
		remove_directory(w);
	close_fd(&w->fd);
	free(w->name);
	w->name = NULL;
}
