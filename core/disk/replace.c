#include "core/disk/replace.h"

#include "core/base/io.h"
#include "core/disk/acl.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/xattr.h>
#include <unistd.h>

#define CONFLICT_SUFFIX "arfs-conflict"

enum {
	SUFFIX_ROOM = 32
};

static bool is_not_permitted(int code)
{
	return code == EPERM || code == EINVAL || code == EOPNOTSUPP || code == ENOSYS;
}

static bool is_beyond_reach(int code)
{
	return is_not_permitted(code) || code == EACCES || code == ENODATA;
}

static int copy_attributes(const struct notifier *user, int from, int to, struct arfs_error *err)
{
	AUTO_FREE char *names = xmalloc(XATTR_LIST_MAX);
	AUTO_FREE char *value = xmalloc(XATTR_SIZE_MAX);
	ssize_t length = flistxattr(from, names, XATTR_LIST_MAX);

	/* The directory may have handed down an ACL that the old file does not have. */
	if (fremovexattr(to, ACL_ATTRIBUTE) < 0 && !is_beyond_reach(errno))
		return arfs_fail_errno(err, "cannot keep the ACL");
	for (ssize_t at = 0; at < length; at += (ssize_t)strlen(names + at) + 1) {
		const char *name = names + at;
		ssize_t size = fgetxattr(from, name, value, XATTR_SIZE_MAX);

		if (size >= 0 && fsetxattr(to, name, value, (size_t)size, 0) == 0)
			continue;
		if (!is_beyond_reach(errno))
			return arfs_fail_errno(err, "cannot keep the attribute %s", name);
		notify(user, "not permitted to keep the attribute %s", name);
	}
	return 0;
}

int replace_copy_metadata(const struct notifier *user, int from, int to, struct arfs_error *err)
{
	struct stat old, new;

	if (fstat(from, &old) < 0 || fstat(to, &new) < 0)
		return arfs_fail_errno(err, "cannot keep the owner");
	if ((old.st_uid != new.st_uid || old.st_gid != new.st_gid) &&
	    fchown(to, old.st_uid, old.st_gid) < 0) {
		if (!is_not_permitted(errno))
			return arfs_fail_errno(err, "cannot keep the owner");
		(void)!fchown(to, (uid_t)-1, old.st_gid);
		notify(user, "not permitted to keep the owner %u:%u", old.st_uid, old.st_gid);
	}
	int rc = copy_attributes(user, from, to, err);

	if (rc < 0)
		return rc;
	if (fchmod(to, old.st_mode & 07777) < 0 && !is_not_permitted(errno))
		return arfs_fail_errno(err, "cannot keep the mode");
	return acl_keep_access(to, &old, err);
}

int replace_stage(struct sidecar *sidecar, const struct notifier *user, struct extent bytes,
                  int like, struct arfs_error *err)
{
	AUTO_CLOSE int fd = sidecar_create_file(sidecar, SIDECAR_SIDE, err);
	int rc = fd < 0 ? fd : extent_copy(bytes, fd, 0, err);

	if (rc == 0)
		rc = replace_copy_metadata(user, like, fd, err);
	if (rc < 0)
		return rc;
	return fsync(fd) < 0 ? arfs_fail_errno(err, "cannot sync") : 0;
}

int replace_sync_directory(const struct sidecar *sidecar, struct arfs_error *err)
{
	if (io_sync_directory(sidecar->arfile->directory) < 0)
		return arfs_fail_errno(err, "cannot sync the directory");
	return 0;
}

static char *name_beside(const struct sidecar *sidecar, const char *suffix, unsigned number)
{
	const int kept = NAME_MAX - SUFFIX_ROOM;

	if (number == 1)
		return xasprintf("%.*s.%s", kept, sidecar->arfile->name, suffix);
	return xasprintf("%.*s.%s.%u", kept, sidecar->arfile->name, suffix, number);
}

static int rename_to_free_name(int from_directory, const char *from, int directory,
                               const char *name)
{
	struct stat st;

	if (renameat2(from_directory, from, directory, name, RENAME_NOREPLACE) == 0)
		return 0;
	if (errno != EINVAL && errno != ENOSYS)
		return -1;
	if (fstatat(directory, name, &st, AT_SYMLINK_NOFOLLOW) < 0)
		return renameat(from_directory, from, directory, name);
	errno = EEXIST;
	return -1;
}

static int move_beside(const struct sidecar *sidecar, int from_directory, const char *from,
                       const char *suffix, char **name, struct arfs_error *err)
{
	for (unsigned number = 1;; number++) {
		*name = name_beside(sidecar, suffix, number);
		if (rename_to_free_name(from_directory, from, sidecar->arfile->directory, *name) ==
		    0)
			return 0;
		if (errno != EEXIST)
			return arfs_fail_errno(err, "cannot write %s", *name);
		free(*name);
	}
}

/* NULL unless the file is one that we could have made. */
static struct source *open_beside(const struct sidecar *sidecar, const char *name, struct stat *st)
{
	AUTO_CLOSE int fd = openat(sidecar->arfile->directory, name,
	                           O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);

	if (fd < 0 || fstat(fd, st) < 0 || !S_ISREG(st->st_mode) || st->st_nlink != 1 ||
	    (st->st_uid != geteuid() && st->st_uid != sidecar->arfile->st.st_uid))
		return NULL;
	return source_from_fd(take_fd(&fd));
}

/* Returns 1 if the file of that name is a copy of the bytes, and on disk. */
static int has_copy(const struct sidecar *sidecar, const char *name, struct extent bytes,
                    struct arfs_error *err)
{
	struct stat st;
	AUTO_SOURCE struct source *file = open_beside(sidecar, name, &st);

	if (!file ||
	    extent_equal((struct extent){ file, 0, (uint64_t)st.st_size }, bytes, err) != 1)
		return 0;
	return fsync(file->fd) < 0 ? arfs_fail_errno(err, "cannot sync %s", name) : 1;
}

static int make_backup(struct sidecar *sidecar, const struct notifier *user, const char *name,
                       struct extent whole, struct arfs_error *err)
{
	AUTO_FREE char *earlier = NULL;
	AUTO_FREE char *made = NULL;
	int directory = sidecar->arfile->directory,
	    rc = replace_stage(sidecar, user, whole, sidecar->arfile->fd, err);

	if (rc < 0)
		return rc;
	if (faccessat(directory, name, F_OK, AT_SYMLINK_NOFOLLOW) == 0) {
		rc = move_beside(sidecar, directory, name, "orig", &earlier, err);
		if (rc < 0)
			return rc;
		notify(user, "the earlier backup is now %s", earlier);
	}
	return move_beside(sidecar, sidecar->fd, SIDECAR_SIDE, "orig", &made, err);
}

int replace_back_up(struct sidecar *sidecar, const struct notifier *user, struct extent whole,
                    struct arfs_error *err)
{
	AUTO_FREE char *name = name_beside(sidecar, "orig", 1);
	int rc = has_copy(sidecar, name, whole, err);

	if (rc == 0)
		rc = make_backup(sidecar, user, name, whole, err);
	return rc < 0 ? rc : replace_sync_directory(sidecar, err);
}

static int exchange(const struct sidecar *sidecar)
{
	return renameat2(sidecar->fd, SIDECAR_NEW, sidecar->arfile->directory,
	                 sidecar->arfile->name, RENAME_EXCHANGE);
}

bool replace_exchange_back(const struct sidecar *sidecar)
{
	return exchange(sidecar) == 0;
}

int replace_nothing(struct sidecar *sidecar, int nameless, struct arfs_error *err)
{
	const struct arfile *arfile = sidecar->arfile;

	if ((nameless < 0 ? rename_to_free_name(sidecar->fd, SIDECAR_NEW, arfile->directory,
	                                        arfile->name)
	                  : arfile_link(nameless, arfile->directory, arfile->name)) == 0)
		return REPLACED;
	if (errno == EEXIST)
		return arfs_fail(err, ESTALE, "another program created it meanwhile: try again");
	return arfs_fail_errno(err, "cannot create");
}

int replace_archive(struct sidecar *sidecar, struct arfs_error *err)
{
	const struct arfile *arfile = sidecar->arfile;
	struct stat displaced;

	if (arfile_has_changed(arfile))
		return MODIFIED_EXTERNALLY;
	/* An exchange destroys nothing, so a file that arrived just now can be put back. */
	if (exchange(sidecar) == 0) {
		if (fstatat(sidecar->fd, SIDECAR_NEW, &displaced, AT_SYMLINK_NOFOLLOW) < 0 ||
		    arfile_is_unchanged_file(arfile, &displaced))
			return EXCHANGED;
		if (exchange(sidecar) == 0)
			return MODIFIED_EXTERNALLY;
	} else if (errno == ENOENT) {
		return MODIFIED_EXTERNALLY;
	} else if ((errno == EINVAL || errno == ENOSYS) &&
	           renameat(sidecar->fd, SIDECAR_NEW, arfile->directory, arfile->name) == 0) {
		return REPLACED;
	}
	return arfs_fail_errno(err, "cannot rename the new archive into place");
}

int replace_as_conflict(struct sidecar *sidecar, char **name, struct arfs_error *err)
{
	return move_beside(sidecar, sidecar->fd, SIDECAR_NEW, CONFLICT_SUFFIX, name, err);
}

char *replace_find_conflict(const struct sidecar *sidecar, const struct identity *wanted)
{
	for (unsigned number = 1;; number++) {
		char *name = name_beside(sidecar, CONFLICT_SUFFIX, number);
		struct stat st;
		AUTO_SOURCE struct source *file = open_beside(sidecar, name, &st);

		if (file && identity_describes(wanted, file, &st))
			return name;
		bool exists =
		        fstatat(sidecar->arfile->directory, name, &st, AT_SYMLINK_NOFOLLOW) == 0;

		free(name);
		if (!exists)
			return NULL;
	}
}
