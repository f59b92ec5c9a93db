#include "core/disk/arfile.h"

#include "core/base/io.h"
#include "core/base/memory.h"
#include "core/disk/lock.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

enum {
	MAX_LINKS = 40,
	MAX_OPEN_ATTEMPTS = 1000,
};

/* As realpath(), but the file need not exist, even at the end of a symlink. */
static char *resolve(const char *path, int links_left)
{
	char *real = realpath(path, NULL), target[PATH_MAX];

	if (real || errno != ENOENT || !*path || !links_left)
		return real;
	AUTO_FREE char *for_directory = xstrdup(path);
	AUTO_FREE char *for_name = xstrdup(path);
	AUTO_FREE char *directory = realpath(dirname(for_directory), NULL);

	if (!directory)
		return NULL;
	ssize_t length = readlink(path, target, sizeof target - 1);

	if (length < 0)
		return xasprintf("%s/%s", directory[1] ? directory : "", basename(for_name));
	target[length] = '\0';
	AUTO_FREE char *next =
	        *target == '/' ? xstrdup(target) : xasprintf("%s/%s", directory, target);

	return resolve(next, links_left - 1);
}

static void set_path(struct arfile *arfile, char *path)
{
	arfile->path = path;
	arfile->name = strrchr(path, '/') + 1;
}

/* A name such as /dev/fd/3 lies in no directory that could hold members. */
static int open_member_base(struct arfile *arfile, const char *given, const char *real_directory,
                            struct arfs_error *err)
{
	AUTO_FREE char *copy = xstrdup(given);
	char *base = realpath(dirname(copy), NULL);
	struct statfs fs;

	if (!base || strcmp(base, "/dev") == 0 ||
	    (statfs(base, &fs) == 0 && fs.f_type == PROC_SUPER_MAGIC)) {
		free(base);
		base = xstrdup(real_directory);
	}
	arfile->member_base_path = base;
	arfile->member_base = open(base, O_PATH | O_DIRECTORY | O_CLOEXEC);
	return arfile->member_base < 0 ? arfs_fail_errno(err, "cannot open its directory") : 0;
}

int arfile_locate(struct arfile *arfile, const char *path, struct arfs_error *err)
{
	char *real = resolve(path, MAX_LINKS);

	*arfile = (struct arfile){ .directory = -1, .member_base = -1, .fd = -1 };
	if (!real)
		return arfs_fail_errno(err, "cannot open");
	set_path(arfile, real);
	if (!*arfile->name)
		return arfs_fail(err, EISDIR, "this is a directory, not an archive");
	AUTO_FREE char *copy = xstrdup(real);
	const char *directory = dirname(copy);

	arfile->directory = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (arfile->directory < 0 && errno == EACCES)
		arfile->directory = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
	if (arfile->directory < 0)
		return arfs_fail_errno(err, "cannot open its directory");
	return open_member_base(arfile, path, directory, err);
}

int arfile_locate_again(struct arfile *arfile, const struct arfile *old, struct arfs_error *err)
{
	*arfile = (struct arfile){
		.directory = fcntl(old->directory, F_DUPFD_CLOEXEC, 0),
		.member_base_path = xstrdup(old->member_base_path),
		.member_base = fcntl(old->member_base, F_DUPFD_CLOEXEC, 0),
		.fd = -1,
	};
	set_path(arfile, xstrdup(old->path));
	if (arfile->directory < 0 || arfile->member_base < 0)
		return arfs_fail_errno(err, "cannot open its directory");
	return 0;
}

/* Looks before opening, since opening a FIFO or a device may block or have effects. */
static int check_regular(struct arfile *arfile, struct arfs_error *err)
{
	if (fstatat(arfile->directory, arfile->name, &arfile->st, AT_SYMLINK_NOFOLLOW) < 0)
		return arfs_fail_errno(err, "cannot open");
	if (S_ISDIR(arfile->st.st_mode))
		return arfs_fail(err, EISDIR, "this is a directory, not an archive");
	return S_ISREG(arfile->st.st_mode) ? 0
	                                   : arfs_fail(err, EINVAL, "this is not a regular file");
}

static int open_file(struct arfile *arfile, struct arfs_error *err)
{
	close_fd(&arfile->fd);
	arfile->fd = openat(arfile->directory, arfile->name,
	                    O_RDONLY | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC);
	return arfile->fd < 0 ? arfs_fail_errno(err, "cannot open") : 0;
}

static int take_stat(struct arfile *arfile, struct arfs_error *err)
{
	return fstat(arfile->fd, &arfile->st) < 0 ? arfs_fail_errno(err, "cannot open") : 0;
}

int arfile_open_to_read(struct arfile *arfile, struct arfs_error *err)
{
	int rc = check_regular(arfile, err);

	if (rc == 0)
		rc = open_file(arfile, err);
	return rc < 0 ? rc : take_stat(arfile, err);
}

static int unwritable(struct arfs_error *err, const char *what)
{
	int rc = arfs_fail_errno(err, "cannot write %s", what);

	if (rc == -EACCES || rc == -EPERM)
		err->code = EROFS;
	return error_result(err);
}

static int check_directory(const struct arfile *arfile, struct arfs_error *err)
{
	struct stat directory;

	if (faccessat(arfile->directory, ".", R_OK | W_OK | X_OK, AT_EACCESS) < 0 ||
	    fstat(arfile->directory, &directory) < 0)
		return unwritable(err, "its directory");
	uid_t me = geteuid();

	if ((directory.st_mode & S_ISVTX) && me != 0 && me != directory.st_uid &&
	    me != arfile->st.st_uid)
		return arfs_fail(
		        err, EROFS,
		        "cannot replace another user's file in a sticky directory: edit a copy");
	return 0;
}

static bool has_attribute(int directory, const char *name, uint64_t attribute)
{
	struct statx st;

	return statx(directory, name, AT_SYMLINK_NOFOLLOW, 0, &st) == 0 &&
	       (st.stx_attributes & attribute);
}

/* A commit renames over the file, so what forbids that must show before the first edit. */
static int check_replaceable(const struct arfile *arfile, struct arfs_error *err)
{
	if (has_attribute(arfile->directory, arfile->name, STATX_ATTR_MOUNT_ROOT))
		return arfs_fail(err, EROFS,
		                 "the file is a mount point, so it cannot be replaced safely: "
		                 "bind-mount its directory instead");
	if (has_attribute(arfile->directory, arfile->name, STATX_ATTR_APPEND))
		return arfs_fail(
		        err, EROFS,
		        "cannot write the file: it is append-only (`chattr -a` lifts that)");
	if (has_attribute(arfile->directory, ".", STATX_ATTR_APPEND))
		return arfs_fail(
		        err, EROFS,
		        "cannot write its directory: it is append-only (`chattr -a` lifts that)");
	return check_directory(arfile, err);
}

int arfile_open_to_write(struct arfile *arfile, const struct arfile *old, struct arfs_error *err)
{
	int rc;

	/* Whoever held the lock may have put a new file in place meanwhile. */
	for (int attempt = 0; attempt < MAX_OPEN_ATTEMPTS; attempt++) {
		rc = check_regular(arfile, err);
		if (rc == 0)
			rc = check_replaceable(arfile, err);
		if (rc < 0)
			return rc;
		if (old && old->fd >= 0 && same_file(&arfile->st, &old->st)) {
			arfile->fd = fcntl(old->fd, F_DUPFD_CLOEXEC, 0);
			return take_stat(arfile, err);
		}
		/* A descriptor that is open for writing would rule out a lease. */
		if (!arfile->created &&
		    faccessat(arfile->directory, arfile->name, W_OK, AT_EACCESS) < 0)
			return unwritable(err, "the file");
		rc = open_file(arfile, err);
		if (rc == 0)
			rc = lock_take(arfile->fd, arfile->path, !old, err);
		if (rc == 0)
			rc = take_stat(arfile, err);
		if (rc < 0)
			return rc;
		if (!arfile_has_changed(arfile))
			return 0;
	}
	return arfs_fail(err, EBUSY, "the file is a different one each time it is opened");
}

int arfile_open_nameless(const struct arfile *arfile, mode_t mode)
{
	AUTO_CLOSE int fd = openat(arfile->directory, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, mode);

	if (fd >= 0 && access(io_fd_path(fd).text, F_OK) == 0)
		return take_fd(&fd);
	if (fd >= 0 || errno == EISDIR)
		errno = EOPNOTSUPP;
	return -1;
}

int arfile_link(int nameless, int directory, const char *name)
{
	return linkat(AT_FDCWD, io_fd_path(nameless).text, directory, name, AT_SYMLINK_FOLLOW);
}

int arfile_create(struct arfile *arfile, const void *bytes, size_t size, struct arfs_error *err)
{
	AUTO_CLOSE int fd = arfile_open_nameless(arfile, 0666);
	const bool in_place = fd < 0 && errno == EOPNOTSUPP;

	if (in_place)
		fd = openat(arfile->directory, arfile->name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC,
		            0666);
	arfile->created = fd >= 0 && io_write(fd, bytes, size, 0) == 0 &&
	                  (in_place || (fsync(fd) == 0 &&
	                                arfile_link(fd, arfile->directory, arfile->name) == 0));
	if (arfile->created)
		return 0;
	int rc = arfs_fail_errno(err, "cannot create");

	if (in_place && fd >= 0)
		unlinkat(arfile->directory, arfile->name, 0);
	return rc;
}

int arfile_await_birth(struct arfile *arfile, size_t size, struct arfs_error *err)
{
	if (faccessat(arfile->directory, ".", R_OK | W_OK | X_OK, AT_EACCESS) < 0)
		return arfs_fail_errno(err, "cannot create");
	arfile->created = arfile->unborn = true;
	arfile->st = (struct stat){ .st_mode = S_IFREG | 0644, .st_size = (off_t)size };
	clock_gettime(CLOCK_REALTIME, &arfile->st.st_mtim);
	arfile->st.st_ctim = arfile->st.st_mtim;
	return 0;
}

int arfile_switch(struct arfile *arfile, int fd, const struct stat *st)
{
	const int old = arfile->fd;
	struct stat now;

	/* Files that are open in a mount keep its description alive. */
	if (old >= 0)
		lock_release(old);
	arfile->fd = fd;
	arfile->unborn = false;
	/* A rename gives the file a new ctime. */
	arfile->st = fstat(fd, &now) == 0 && same_version(&now, st) ? now : *st;
	return old;
}

void arfile_close(struct arfile *arfile)
{
	close_fd(&arfile->fd);
	close_fd(&arfile->directory);
	close_fd(&arfile->member_base);
	free(arfile->path);
	free(arfile->member_base_path);
	arfile->path = arfile->member_base_path = NULL;
}

bool arfile_has_changed(const struct arfile *arfile)
{
	struct stat now;

	if (arfile->fd < 0)
		return !arfile->unborn;
	return fstatat(arfile->directory, arfile->name, &now, AT_SYMLINK_NOFOLLOW) < 0 ||
	       !same_file(&now, &arfile->st) || arfile_was_rewritten(arfile);
}

/* Times come from fstat() alone, since other calls may round them differently.  The inode number
 * is asked for again because a copy-up on overlayfs can change it. */
bool arfile_is_unchanged_file(const struct arfile *arfile, const struct stat *named)
{
	struct stat now;

	return fstat(arfile->fd, &now) == 0 && same_file(named, &now) &&
	       now.st_size == arfile->st.st_size && same_time(now.st_mtim, arfile->st.st_mtim);
}

bool arfile_was_rewritten(const struct arfile *arfile)
{
	struct stat now;

	return arfile->fd >= 0 && (fstat(arfile->fd, &now) < 0 || !same_version(&now, &arfile->st));
}
