#include "core/edit/workspace.h"

#include "core/base/hash.h"
#include "core/base/io.h"
#include "core/base/memory.h"
#include "core/edit/lock.h"

#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	KEPT_OF_LONG_NAME = 200
};

void workspace_init(struct workspace *w, const struct site *site, bool mounted)
{
	*w = (struct workspace){ .site = site, .fd = -1, .mounted = mounted };
	if (strlen(site->name) + strlen("..arfs") <= NAME_MAX)
		w->name = xasprintf(".%s.arfs", site->name);
	else
		w->name = xasprintf(".%.*s-%016" PRIx64 ".arfs", KEPT_OF_LONG_NAME, site->name,
		                    hash_text(site->name, 0));
}

static int open_folder(const struct workspace *w)
{
	return openat(w->site->folder, w->name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

static bool has_log(int folder)
{
	struct stat st;

	return fstatat(folder, WORKSPACE_LOG, &st, AT_SYMLINK_NOFOLLOW) == 0 || errno != ENOENT;
}

/* Debris goes when the archive is opened, which will not happen if that has gone too. */
static bool is_orphan(const struct workspace *w)
{
	struct stat st;

	return !has_log(w->fd) && fstat(w->fd, &st) == 0 && st.st_uid == geteuid() && st.st_nlink &&
	       fstatat(w->site->folder, w->site->name, &st, AT_SYMLINK_NOFOLLOW) < 0;
}

int workspace_await(const struct workspace *w, struct arfs_error *err)
{
	struct workspace found = { w->site, w->name, .fd = open_folder(w) };
	int rc = found.fd < 0 ? 0 : lock_take(found.fd, w->site->path, true, err);

	if (rc == 0 && found.fd >= 0 && is_orphan(&found))
		workspace_tidy(&found);
	close_fd(&found.fd);
	return rc;
}

bool workspace_is_waiting(const struct workspace *w)
{
	AUTO_CLOSE int fd = open_folder(w);

	return fd < 0 ? errno == EACCES : has_log(fd) && !lock_is_held(fd);
}

/* Some filesystems give every file one owner, so a folder just made is ours whatever it says. */
static int enter(struct workspace *w, bool just_made, struct arfs_error *err)
{
	struct stat st;

	if (fstatat(w->site->folder, w->name, &st, AT_SYMLINK_NOFOLLOW) < 0)
		return errno == ENOENT ? 0 : arfs_fail_errno(err, "cannot open %s", w->name);
	if (!S_ISDIR(st.st_mode))
		return arfs_fail(err, EEXIST, "%s is not a journal that arfs made: move it away",
		                 w->name);
	AUTO_CLOSE int fd = open_folder(w);

	if (fd >= 0)
		fstat(fd, &st);
	if (!just_made && st.st_uid != geteuid())
		return arfs_fail(err, EPERM,
		                 "the journal %s belongs to another user (uid %u), who must run "
		                 "`arfs recover` or remove it",
		                 w->name, st.st_uid);
	if (fd < 0)
		return errno == ENOENT ? 0 : arfs_fail_errno(err, "cannot open %s", w->name);
	int rc = lock_take(fd, w->site->path, true, err);

	if (rc < 0)
		return rc;
	if (fstat(fd, &st) == 0 && st.st_nlink == 0)
		return 0;
	lock_mark(fd, w->mounted);
	w->fd = take_fd(&fd);
	return 0;
}

int workspace_open(struct workspace *w, struct arfs_error *err)
{
	return enter(w, false, err);
}

static int make(struct workspace *w, struct arfs_error *err)
{
	while (w->fd < 0) {
		bool made = mkdirat(w->site->folder, w->name, 0700) == 0;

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
		if (!made && w->fd >= 0 && fsync(w->fd) < 0) {
			close_fd(&w->fd);
			return arfs_fail_errno(err, "cannot sync %s", w->name);
		}
	}
	return 0;
}

int workspace_create_file(struct workspace *w, const char *name, struct arfs_error *err)
{
	const int flags = O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC;
	int fd = make(w, err);

	if (fd < 0)
		return fd;
	fd = openat(w->fd, name, flags, 0600);
	if (fd < 0 && errno == EEXIST && unlinkat(w->fd, name, 0) == 0)
		fd = openat(w->fd, name, flags, 0600);
	return fd < 0 ? arfs_fail_errno(err, "cannot create %s/%s", w->name, name) : fd;
}

int workspace_open_file(const struct workspace *w, const char *name, struct arfs_error *err)
{
	AUTO_CLOSE int fd = openat(w->fd, name, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
	struct stat st;

	if (fd < 0 || fstat(fd, &st) < 0)
		return arfs_fail_errno(err, "cannot open %s/%s", w->name, name);
	if (!S_ISREG(st.st_mode) || st.st_uid != geteuid())
		return arfs_fail(err, EPERM, "%s/%s is not a file of this user's: move %s away",
		                 w->name, name, w->name);
	return take_fd(&fd);
}

void workspace_tidy(struct workspace *w)
{
	static const char *const files[] = { WORKSPACE_DATA, WORKSPACE_BASE, WORKSPACE_NEW,
		                             WORKSPACE_SIDE };

	if (w->fd < 0 || has_log(w->fd))
		return;
	/* What stays behind is debris, which the next open removes. */
	for (size_t i = 0; i < COUNT_OF(files); i++)
		unlinkat(w->fd, files[i], 0);
	unlinkat(w->site->folder, w->name, AT_REMOVEDIR);
	close_fd(&w->fd);
}

void workspace_close(struct workspace *w)
{
	if (!w->name)
		return;
	close_fd(&w->fd);
	free(w->name);
	w->name = NULL;
}
