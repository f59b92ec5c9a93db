#include "core/model/resolve.h"

#include "core/base/io.h"
#include "core/base/stat.h"

#include <assert.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum {
	MAX_LINKS = 40, /* the kernel has the same limit */
};

/* Opens one component without following it, and without asking a FUSE daemon for its attributes. */
static int open_component(const struct resolve_base *base, int directory, const char *name,
                          struct statx *what)
{
	const struct overmount *overmount = base->overmount;

	if (directory < 0)
		return -1;
	AUTO_CLOSE int fd = openat(directory, name, O_PATH | O_NOFOLLOW | O_CLOEXEC);

	if (fd < 0 || statx(fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_TYPE, what) < 0)
		return -1;
	if (overmount && makedev(what->stx_dev_major, what->stx_dev_minor) == overmount->device)
		return fcntl(overmount->hidden_directory, F_DUPFD_CLOEXEC, 0);
	return take_fd(&fd);
}

static void enter(struct resolved *r, int directory)
{
	close_fd(&r->directory);
	r->directory = directory;
}

/* Puts the link's target in the place of what has been walked. */
static int expand_link(int link, struct buf *path, const char *rest)
{
	struct buf joined = { 0 };
	char target[PATH_MAX];
	ssize_t length = readlinkat(link, "", target, sizeof target);

	if (length < 0)
		return -1;
	buf_add(&joined, target, (size_t)length);
	buf_add_text(&joined, rest);
	buf_free(path);
	*path = joined;
	return 0;
}

static int make_directory(const struct resolve_base *base, const struct resolved *r, unsigned flags)
{
	if (!(flags & RESOLVE_REFUSE_LINKS) && !resolved_is_beneath(base, r)) {
		errno = EACCES;
		return -1;
	}
	assert(r->directory >= 0);
	return mkdirat(r->directory, r->name, 0777);
}

static bool has_dot_dot(const char *rest)
{
	size_t length = strlen(rest);

	return strstr(rest, "/../") || (length >= 3 && strcmp(rest + length - 3, "/..") == 0);
}

/* Has the kernel walk to the last directory in one call, unless that crosses a mount.  Returns what
 * is left of the path. */
static const char *skip_directories(struct resolved *r, const char *path, unsigned flags)
{
	const unsigned links =
	        flags & RESOLVE_REFUSE_LINKS ? RESOLVE_NO_SYMLINKS : RESOLVE_NO_MAGICLINKS;
	const struct open_how how = { .flags = O_PATH | O_DIRECTORY | O_CLOEXEC,
		                      .resolve = RESOLVE_NO_XDEV | links };
	const char *slash = strrchr(path, '/');

	if (!slash || slash == path)
		return path;
	AUTO_FREE char *directories = xasprintf("%.*s", (int)(slash - path), path);
	int directory = (int)syscall(SYS_openat2, r->directory, directories, &how, sizeof how);

	if (directory < 0)
		return path;
	enter(r, directory);
	return slash + 1;
}

/* Returns -1 with errno set. */
static int walk(const struct resolve_base *base, struct buf *path, unsigned flags,
                struct resolved *r)
{
	const char *rest = skip_directories(r, buf_text(path), flags);
	struct statx what;

	for (int links = 0; r->directory >= 0;) {
		if (rest == path->data && *rest == '/')
			enter(r, open("/", O_PATH | O_CLOEXEC));
		rest += strspn(rest, "/");
		size_t length = strcspn(rest, "/");

		if (length > NAME_MAX || links > MAX_LINKS) {
			errno = links > MAX_LINKS ? ELOOP : ENAMETOOLONG;
			return -1;
		}
		memcpy(r->name, rest, length);
		r->name[length] = '\0';
		rest += length;
		AUTO_CLOSE int fd =
		        open_component(base, r->directory, length ? r->name : ".", &what);

		if (fd < 0 && errno == ENOENT && flags && !has_dot_dot(rest)) {
			if (!*rest || !(flags & RESOLVE_MAKE_DIRECTORIES))
				return 0;
			if (make_directory(base, r, flags) == 0 || errno == EEXIST)
				fd = open_component(base, r->directory, r->name, &what);
		}
		if (fd < 0)
			return -1;
		if (S_ISLNK(what.stx_mode) && (flags & RESOLVE_REFUSE_LINKS)) {
			errno = ENOTDIR;
			return -1;
		}
		if (S_ISLNK(what.stx_mode)) {
			if (expand_link(fd, path, rest) < 0)
				return -1;
			rest = buf_text(path);
			links++;
		} else if (*rest) {
			enter(r, take_fd(&fd));
		} else {
			r->exists = true;
			return fstat(fd, &r->st);
		}
	}
	return -1;
}

int resolve_path(const struct resolve_base *base, const char *path, unsigned flags,
                 struct resolved *out, struct arfs_error *err)
{
	AUTO_BUF struct buf remaining = { 0 };

	buf_add_text(&remaining, path);
	out->exists = false;
	out->directory = fcntl(base->directory, F_DUPFD_CLOEXEC, 0);
	if (walk(base, &remaining, flags, out) < 0)
		return arfs_fail_errno(err, "%s", path);
	return 0;
}

bool resolved_is_beneath(const struct resolve_base *base, const struct resolved *r)
{
	AUTO_CLOSE int directory = fcntl(r->directory, F_DUPFD_CLOEXEC, 0);
	struct stat top, here, below = { 0 };
	struct statx what;

	if (fstat(base->directory, &top) < 0)
		return false;
	while (directory >= 0 && fstat(directory, &here) == 0 && !same_file(&here, &below)) {
		if (same_file(&here, &top))
			return true;
		int parent = open_component(base, directory, "..", &what);

		close(directory);
		directory = parent;
		below = here;
	}
	return false;
}

int resolved_sync_directory(const struct resolved *r)
{
	AUTO_CLOSE int fd = openat(r->directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (fd < 0)
		return -1;
	return io_sync_directory(fd);
}

void resolved_close(struct resolved *r)
{
	close_fd(&r->directory);
}
