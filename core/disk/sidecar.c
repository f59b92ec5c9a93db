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

static void set_name(struct sidecar *sidecar, char *name)
{
	free(sidecar->name);
	sidecar->name = name;
}

void sidecar_init(struct sidecar *sidecar, const struct arfile *arfile, bool mounted)
{
	*sidecar = (struct sidecar){ arfile, usual_name(arfile), .fd = -1, .mounted = mounted };
}

static int open_directory(const struct sidecar *sidecar)
{
	return openat(sidecar->arfile->directory, sidecar->name,
	              O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

static bool has_log(int directory)
{
	struct stat st;

	return fstatat(directory, SIDECAR_LOG, &st, AT_SYMLINK_NOFOLLOW) == 0 || errno != ENOENT;
}

/* Debris goes when the archive is opened, which will not happen if that has gone too. */
static bool is_orphan(const struct sidecar *sidecar)
{
	struct stat st;

	return !has_log(sidecar->fd) && fstat(sidecar->fd, &st) == 0 && st.st_uid == geteuid() &&
	       st.st_nlink &&
	       fstatat(sidecar->arfile->directory, sidecar->arfile->name, &st,
	               AT_SYMLINK_NOFOLLOW) < 0;
}

int sidecar_await(const struct sidecar *sidecar, struct arfs_error *err)
{
	struct sidecar found = { sidecar->arfile, sidecar->name, .fd = open_directory(sidecar) };
	int rc = found.fd < 0 ? 0 : lock_take(found.fd, sidecar->arfile->path, true, err);

	if (rc == 0 && found.fd >= 0 && is_orphan(&found))
		sidecar_clean_up(&found);
	close_fd(&found.fd);
	return rc;
}

bool sidecar_is_waiting(const struct sidecar *sidecar)
{
	AUTO_CLOSE int fd = open_directory(sidecar);

	return fd < 0 ? errno == EACCES : has_log(fd) && !lock_is_held(fd);
}

/* Whom a file that we make beside the archive belongs to.  That is not us where the filesystem
 * gives every file one owner, as FAT, NTFS and an NFS server that squashes root do. */
static uid_t probe_owner(const struct sidecar *sidecar)
{
	AUTO_FREE char *name = xasprintf(".arfs-probe-%d", getpid());
	AUTO_CLOSE int fd = openat(sidecar->arfile->directory, name,
	                           O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	struct stat st;

	if (fd < 0)
		return geteuid();
	uid_t owner = fstat(fd, &st) == 0 ? st.st_uid : geteuid();

	close_fd(&fd);
	unlinkat(sidecar->arfile->directory, name, 0);
	return owner;
}

static int enter(struct sidecar *sidecar, bool just_made, struct arfs_error *err)
{
	struct stat st;

	if (fstatat(sidecar->arfile->directory, sidecar->name, &st, AT_SYMLINK_NOFOLLOW) < 0)
		return errno == ENOENT ? 0 : arfs_fail_errno(err, "cannot open %s", sidecar->name);
	if (!S_ISDIR(st.st_mode))
		return arfs_fail(err, EEXIST, "%s is not a journal that arfs made: move it away",
		                 sidecar->name);
	AUTO_CLOSE int fd = open_directory(sidecar);

	if (fd >= 0)
		fstat(fd, &st);
	if (!just_made && st.st_uid != geteuid() && st.st_uid != probe_owner(sidecar))
		return arfs_fail(err, EPERM,
		                 "the journal %s belongs to another user (uid %u), who must run "
		                 "`arfs recover` or remove it",
		                 sidecar->name, st.st_uid);
	if (fd < 0)
		return errno == ENOENT ? 0 : arfs_fail_errno(err, "cannot open %s", sidecar->name);
	int rc = lock_take(fd, sidecar->arfile->path, true, err);

	if (rc < 0)
		return rc;
	if (fstat(fd, &st) == 0 && st.st_nlink == 0)
		return 0;
	lock_mark(fd, sidecar->mounted);
	sidecar->fd = take_fd(&fd);
	sidecar->owner = st.st_uid;
	return 0;
}

int sidecar_open(struct sidecar *sidecar, struct arfs_error *err)
{
	return enter(sidecar, false, err);
}

int sidecar_make(struct sidecar *sidecar, struct arfs_error *err)
{
	while (sidecar->fd < 0) {
		bool made = mkdirat(sidecar->arfile->directory, sidecar->name, 0700) == 0;

		if (!made && errno != EEXIST)
			return arfs_fail_errno(err, "cannot make %s", sidecar->name);
		int rc = enter(sidecar, made, err);

		if (rc < 0)
			return rc;
		if (!made && sidecar->fd >= 0 && has_log(sidecar->fd)) {
			close_fd(&sidecar->fd);
			return arfs_fail(err, EBUSY, "another journal has appeared in %s",
			                 sidecar->name);
		}
		/* The last log here must not come back after a power cut, beside a later archive.
		 */
		if (!made && sidecar->fd >= 0 && io_sync_directory(sidecar->fd) < 0) {
			close_fd(&sidecar->fd);
			return arfs_fail_errno(err, "cannot sync %s", sidecar->name);
		}
	}
	return 0;
}

int sidecar_create_with_mode(struct sidecar *sidecar, const char *name, mode_t mode,
                             struct arfs_error *err)
{
	const int flags = O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC;
	int fd = sidecar_make(sidecar, err);

	if (fd < 0)
		return fd;
	fd = openat(sidecar->fd, name, flags, mode);
	if (fd < 0 && errno == EEXIST && unlinkat(sidecar->fd, name, 0) == 0)
		fd = openat(sidecar->fd, name, flags, mode);
	return fd < 0 ? arfs_fail_errno(err, "cannot create %s/%s", sidecar->name, name) : fd;
}

int sidecar_create_file(struct sidecar *sidecar, const char *name, struct arfs_error *err)
{
	return sidecar_create_with_mode(sidecar, name, 0600, err);
}

int sidecar_link(struct sidecar *sidecar, const char *name, int nameless, struct arfs_error *err)
{
	int rc = sidecar_make(sidecar, err);

	if (rc < 0 || arfile_link(nameless, sidecar->fd, name) == 0)
		return rc;
	if (errno == EEXIST && unlinkat(sidecar->fd, name, 0) == 0 &&
	    arfile_link(nameless, sidecar->fd, name) == 0)
		return 0;
	return arfs_fail_errno(err, "cannot create %s/%s", sidecar->name, name);
}

int sidecar_open_file(const struct sidecar *sidecar, const char *name, struct arfs_error *err)
{
	AUTO_CLOSE int fd = openat(sidecar->fd, name, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
	struct stat st;

	if (fd < 0 || fstat(fd, &st) < 0)
		return arfs_fail_errno(err, "cannot open %s/%s", sidecar->name, name);
	if (!S_ISREG(st.st_mode) || st.st_uid != sidecar->owner)
		return arfs_fail(err, EPERM, "%s/%s is not a file of this user's: move %s away",
		                 sidecar->name, name, sidecar->name);
	return take_fd(&fd);
}

int sidecar_stamp(struct sidecar *sidecar, struct arfs_error *err)
{
	AUTO_CLOSE int fd = sidecar_create_file(sidecar, SIDECAR_BORN, err);

	return fd < 0 ? fd : 0;
}

struct origin sidecar_origin(const struct sidecar *sidecar)
{
	assert(sidecar->fd >= 0);
	struct origin o = {
		.user = geteuid(),
		.owner = sidecar->owner,
		.path_hash = hash_text(sidecar->arfile->path, 0),
		.journal = birthmark_of(sidecar->fd, SIDECAR_BORN),
		.archive = birthmark_of(sidecar->arfile->fd, ""),
	};

	/* A copy made of hard links shares the file, but not its directory. */
	o.journal.inode = birthmark_of(sidecar->fd, "").inode;
	return o;
}

/* By name and not by link count: NFS and FUSE rename an open file instead of removing it. */
static bool is_named(int directory, const char *name, int fd)
{
	struct stat named, open;

	return fstatat(directory, name, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
	       fstat(fd, &open) == 0 && same_file(&named, &open);
}

bool sidecar_is_in_place(const struct sidecar *sidecar)
{
	return is_named(sidecar->arfile->directory, sidecar->name, sidecar->fd);
}

bool sidecar_has_file(const struct sidecar *sidecar, const char *name, int fd)
{
	return is_named(sidecar->fd, name, fd);
}

void sidecar_leave(struct sidecar *sidecar)
{
	close_fd(&sidecar->fd);
	set_name(sidecar, usual_name(sidecar->arfile));
}

int sidecar_renew(struct sidecar *sidecar, struct arfs_error *err)
{
	sidecar_leave(sidecar);
	int rc = sidecar_make(sidecar, err);

	for (unsigned n = 2; n < MAX_SPARE_NAMES; n++) {
		if (rc != -EBUSY && rc != -EEXIST && rc != -EPERM)
			break;
		set_name(sidecar,
		         xasprintf(".%.*s.arfs.%u", KEPT_OF_LONG_NAME, sidecar->arfile->name, n));
		rc = sidecar_make(sidecar, err);
	}
	return rc;
}

/* FUSE and NFS keep a removed file under a hidden name while it is open, and hear of the close a
 * moment late. */
static void remove_directory(struct sidecar *sidecar)
{
	for (int tries = 0; tries < LINGER_TRIES; tries++) {
		sidecar->lingers =
		        unlinkat(sidecar->arfile->directory, sidecar->name, AT_REMOVEDIR) < 0 &&
		        errno == ENOTEMPTY;
		if (!sidecar->lingers)
			return;
		usleep(LINGER_MICROSECONDS);
	}
}

static const char *const files_beside_log[] = { SIDECAR_DATA, SIDECAR_BASE, SIDECAR_NEW,
	                                        SIDECAR_SIDE, SIDECAR_BORN, SIDECAR_NEXT };

bool sidecar_has_such_name(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(files_beside_log); i++)
		if (strcmp(name, files_beside_log[i]) == 0)
			return true;
	return strcmp(name, SIDECAR_LOG) == 0 || strcmp(name, SIDECAR_RECOVERED) == 0;
}

void sidecar_clean_up(struct sidecar *sidecar)
{
	if (sidecar->fd < 0 || has_log(sidecar->fd))
		return;
	/* What stays behind is debris, which the next open removes. */
	for (size_t i = 0; i < COUNT_OF(files_beside_log); i++)
		unlinkat(sidecar->fd, files_beside_log[i], 0);
	remove_directory(sidecar);
	close_fd(&sidecar->fd);
}

void sidecar_close(struct sidecar *sidecar)
{
	if (!sidecar->name)
		return;
	if (sidecar->lingers && sidecar->fd < 0)
		remove_directory(sidecar);
	close_fd(&sidecar->fd);
	free(sidecar->name);
	sidecar->name = NULL;
}
