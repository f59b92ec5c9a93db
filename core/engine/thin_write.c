/* thin_write.c: writing the files of a thin archive's members (T2 to T4 of thin.h). */
#include "core/engine/thin_write.h"

#include "core/base/io.h"
#include "core/disk/replace.h"
#include "core/engine/private.h"
#include "core/engine/txn.h"
#include "core/model/resolve.h"
#include "core/model/thin_guard.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/xattr.h>
#include <unistd.h>

/* The journal's directory counts as ours even before it exists. */
static bool is_our_own(const struct arfs *a, const struct resolved *r)
{
	const struct sidecar *sidecar = &a->sidecar;
	struct stat directory, ours;

	if (fstat(r->directory, &directory) < 0 || (r->exists && same_file(&r->st, &a->arfile.st)))
		return true;
	if (fstat(a->arfile.directory, &ours) == 0 && same_file(&directory, &ours))
		return strcmp(r->name, sidecar->name) == 0;
	return sidecar->fd >= 0 && fstat(sidecar->fd, &ours) == 0 && same_file(&directory, &ours);
}

static int check_resolved(const struct arfs *a, const char *name, bool owned,
                          const struct resolved *r, struct arfs_error *err)
{
	struct stat directory, home;

	if (!resolved_is_beneath(thin_base(a->thin), r) || is_our_own(a, r))
		return arfs_fail(err, EACCES,
		                 "%s: only files beneath a thin archive's directory are written; "
		                 "edit that file where it is",
		                 name);
	if (fstat(r->directory, &directory) < 0 || fstat(a->arfile.directory, &home) < 0 ||
	    faccessat(r->directory, ".", R_OK | W_OK | X_OK, AT_EACCESS) < 0)
		return arfs_fail_errno(err, "%s", name);
	if (directory.st_dev != home.st_dev)
		return arfs_fail(
		        err, EACCES,
		        "%s is on another filesystem than the archive: edit that file where it is",
		        name);
	if (r->exists && (!owned || !S_ISREG(r->st.st_mode)))
		return arfs_fail(err, EEXIST,
		                 "%s exists beside the thin archive and is no member: use another "
		                 "name, or unmount and add it with `arfs-ar qT`",
		                 name);
	return 0;
}

int thin_check_target(const struct arfs *a, const char *name, bool owned, struct arfs_error *err)
{
	AUTO_RESOLVED struct resolved r = { .directory = -1 };
	int rc = resolve_path(thin_base(a->thin), name, RESOLVE_ALLOW_MISSING, &r, err);

	return rc < 0 ? rc : check_resolved(a, name, owned, &r, err);
}

int thin_check_writable(const struct arfs *a, const struct entry *e, struct arfs_error *err)
{
	if (e->nested)
		return arfs_fail(err, EACCES,
		                 "members of the nested archive %s are read-only: mount that "
		                 "archive to edit them",
		                 e->member.name);
	return thin_check_target(a, e->member.name, e->owns_file, err);
}

static bool has_default_acl(int directory)
{
	return getxattr(io_fd_path(directory).text, "system.posix_acl_default", NULL, 0) > 0;
}

bool thin_inherits_acl(const struct arfs *a, const char *name)
{
	AUTO_RESOLVED struct resolved r = { .directory = -1 };
	struct arfs_error ignored;

	return resolve_path(thin_base(a->thin), name, RESOLVE_ALLOW_MISSING, &r, &ignored) == 0 &&
	       has_default_acl(r.directory);
}

static int make_directory(const struct arfs *a, const char *path, const struct resolved *r)
{
	mode_t asked = thin_chosen_mode(a->thin, path);
	struct stat made;

	if (mkdirat(r->directory, r->name, asked ? asked : 0777) < 0)
		return errno == EEXIST ? 0 : -1;
	/* The umask that counts is that of whoever asked, and ours may have taken more. */
	if (asked && !has_default_acl(r->directory) &&
	    fstatat(r->directory, r->name, &made, AT_SYMLINK_NOFOLLOW) == 0 &&
	    (asked & ~made.st_mode))
		(void)!fchmodat(r->directory, r->name, (made.st_mode & 07777) | asked,
		                AT_SYMLINK_NOFOLLOW);
	return 0;
}

/* Makes and syncs the directories on the way.  One that exists may be new as well, from a commit
 * that failed or from the user.  Those that the name `done` leads through have been seen to. */
static int provide_directories(const struct arfs *a, const char *name, const char *done,
                               struct arfs_error *err)
{
	for (const char *slash = name; (slash = strchr(slash + 1, '/'));) {
		AUTO_FREE char *path = xasprintf("%.*s", (int)(slash - name), name);
		AUTO_RESOLVED struct resolved r = { .directory = -1 };

		if (strncmp(name, done, strlen(path) + 1) == 0)
			continue;
		int rc = resolve_path(thin_base(a->thin), path, RESOLVE_MAKE_DIRECTORIES, &r, err);

		if (rc < 0)
			return rc;
		if (!resolved_is_beneath(thin_base(a->thin), &r))
			continue;
		if (!r.exists && make_directory(a, path, &r) < 0)
			return arfs_fail_errno(err, "cannot make %s", path);
		if (resolved_sync_directory(&r) < 0)
			return arfs_fail_errno(err, "cannot sync %s", path);
	}
	return 0;
}

/* Creates SIDECAR_SIDE by way of `directory`, so that the kernel gives it the group, ACL and
 * security label of a file made there.  Returns -1 with errno set. */
static int create_as_if_in(int directory, int sidecar, mode_t mode)
{
	if (unlinkat(sidecar, SIDECAR_SIDE, 0) < 0 && errno != ENOENT)
		return -1;
	AUTO_CLOSE int fd = openat(directory, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, mode);

	if (fd < 0 && errno != EOPNOTSUPP && errno != EISDIR)
		return -1;
	if (fd >= 0 &&
	    linkat(AT_FDCWD, io_fd_path(fd).text, sidecar, SIDECAR_SIDE, AT_SYMLINK_FOLLOW) == 0)
		return take_fd(&fd);
	if (fd >= 0 && errno != ENOENT && errno != EPERM)
		return -1;
	AUTO_FREE char *name = xasprintf(".arfs-new-%d", getpid());

	close_fd(&fd);
	fd = openat(directory, name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
	if (fd < 0 || renameat(directory, name, sidecar, SIDECAR_SIDE) == 0)
		return take_fd(&fd);
	int code = errno;

	unlinkat(directory, name, 0);
	errno = code;
	return -1;
}

/* Leaves the member's content, synced, in SIDECAR_SIDE. */
static int stage(struct arfs *a, const struct entry *e, const struct resolved *r,
                 struct arfs_error *err)
{
	const struct content *content = &e->member.content;
	const mode_t mode = (content->attrs.mode & 0777) | S_IRUSR;
	AUTO_CLOSE int fd = -1;

	if (r->exists) {
		fd = openat(r->directory, r->name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
		if (fd < 0)
			return arfs_fail_errno(err, "cannot open %s", e->member.name);
		return replace_stage(&a->sidecar, &a->options.notifier, content->data, fd, err);
	}
	if (sidecar_make(&a->sidecar, err) < 0)
		return error_result(err);
	fd = create_as_if_in(r->directory, a->sidecar.fd, mode);
	if (fd < 0)
		return arfs_fail_errno(err, "cannot create %s", e->member.name);
	/* The mode has been through its creator's umask.  Some filesystems keep no modes. */
	if (!has_default_acl(r->directory) && fchmod(fd, mode) < 0 && errno != EPERM &&
	    errno != EOPNOTSUPP && errno != ENOSYS)
		return arfs_fail_errno(err, "cannot set the mode of %s", e->member.name);
	int rc = extent_copy(content->data, fd, 0, err);

	if (rc < 0)
		return rc;
	return fsync(fd) < 0 ? arfs_fail_errno(err, "cannot sync %s", e->member.name) : 0;
}

static void note_conflict(struct arfs *a, const struct entry *e)
{
	notify(&a->options.notifier,
	       "another program has changed the file %s since it was edited here, so it is kept",
	       e->member.name);
	arfs_invalidate(a);
}

/* Invalidates the archive if replacing that file by the entry would lose another program's
 * work.  A file that has the entry's content already comes from an interrupted commit. */
static int check_unmodified(struct arfs *a, const struct entry *e, int directory, const char *name,
                            struct arfs_error *err)
{
	const struct fingerprint *expected = thin_guard_expected(a->thin, e);
	struct fingerprint found, ours;

	if (!expected)
		return 0;
	int rc = fingerprint_at(directory, name, &found, err);

	if (rc == -ESTALE) {
		note_conflict(a, e);
		return 0;
	}
	if (rc < 0 || found.size == FINGERPRINT_NO_FILE || fingerprint_equals(found, *expected))
		return rc;
	rc = fingerprint_of(e->member.content.data, &ours, err);
	if (rc == 0 && !fingerprint_equals(found, ours))
		note_conflict(a, e);
	return rc;
}

/* Renames SIDECAR_SIDE into place, unless it invalidates the archive.  An exchange destroys
 * nothing, so a file that arrived just now can be put back. */
static int install(struct arfs *a, const struct entry *e, const struct resolved *r,
                   struct arfs_error *err)
{
	const int sidecar = a->sidecar.fd;
	const unsigned how = r->exists ? RENAME_EXCHANGE : RENAME_NOREPLACE;
	int rc;

	if (renameat2(sidecar, SIDECAR_SIDE, r->directory, r->name, how) == 0) {
		rc = r->exists ? check_unmodified(a, e, sidecar, SIDECAR_SIDE, err) : 0;
		if ((rc < 0 || arfs_is_invalidated(a)) &&
		    renameat2(sidecar, SIDECAR_SIDE, r->directory, r->name, how) < 0)
			return arfs_fail_errno(err, "cannot put %s back", e->member.name);
		return rc;
	}
	if (errno != EINVAL && errno != ENOSYS && errno != EEXIST && errno != ENOENT)
		return arfs_fail_errno(err, "cannot write %s", e->member.name);
	rc = check_unmodified(a, e, r->directory, r->name, err);
	if (rc == 0 && !arfs_is_invalidated(a) &&
	    renameat(sidecar, SIDECAR_SIDE, r->directory, r->name) < 0)
		return arfs_fail_errno(err, "cannot write %s", e->member.name);
	return rc;
}

static int publish(struct arfs *a, const struct entry *e, const char *previous,
                   struct arfs_error *err)
{
	const struct content *content = &e->member.content;
	const struct slice *slice = list_slice_of(a->list, e);
	struct change link = { CHANGE_LINK, e, .data.size = content->data.size,
		               .attrs = content->attrs };
	AUTO_RESOLVED struct resolved r = { .directory = -1 };
	struct fingerprint written = { 0 };
	int rc = provide_directories(a, e->member.name, previous, err);

	if (rc == 0)
		rc = resolve_path(thin_base(a->thin), e->member.name, RESOLVE_MAKE_DIRECTORIES, &r,
		                  err);
	if (rc == 0)
		rc = check_resolved(a, e->member.name, true, &r, err);
	if (rc == 0)
		rc = fingerprint_of(content->data, &written, err);
	if (rc == 0)
		rc = stage(a, e, &r, err);
	if (rc == 0)
		rc = install(a, e, &r, err);
	if (rc < 0 || arfs_is_invalidated(a))
		return rc;
	thin_guard_end(a->thin, e, written);
	if (resolved_sync_directory(&r) < 0)
		return arfs_fail_errno(err, "cannot write %s", e->member.name);
	if (slice->deterministic && !thin_chosen_mode(a->thin, e->member.name))
		link.attrs =
		        attrs_for_file(slice, &(struct stat){ .st_mode = content->attrs.mode });
	return arfs_apply(a, &link, 1, err);
}

static int check_publishable(struct arfs *a, const struct entry *e, struct arfs_error *err)
{
	AUTO_RESOLVED struct resolved r = { .directory = -1 };
	int rc = thin_check_writable(a, e, err);

	if (rc == 0)
		rc = resolve_path(thin_base(a->thin), e->member.name, RESOLVE_ALLOW_MISSING, &r,
		                  err);
	return rc < 0 || !r.exists ? rc : check_unmodified(a, e, r.directory, r.name, err);
}

int thin_publish(struct arfs *a, struct arfs_error *err)
{
	AUTO_FREE struct change *claims = NULL;
	size_t count = 0, capacity = 0;
	int rc;

	for_each_entry(e, list_slice(a->list, 0)) {
		if (e->external)
			continue;
		rc = check_publishable(a, e, err);
		if (rc < 0)
			return rc;
		claims = array_grow(claims, count, &capacity, sizeof *claims);
		claims[count++] = (struct change){ CHANGE_OWN, .entry = e };
	}
	/* Recovery must know which files are ours, and be able to finish what starts here. */
	if (!count || arfs_is_invalidated(a))
		return 0;
	/* Without a journal, nothing could finish what a full disk had stopped. */
	if (!journal_is_active(a->journal) && arfs_lacks_room(a))
		return arfs_fail(err, ENOSPC, "the disk has no room for the members' new files");
	rc = arfs_apply(a, claims, count, err);
	if (rc == 0)
		rc = journal_sync(a->journal, err);
	for (size_t i = 0; i < count && rc == 0 && !arfs_is_invalidated(a); i++)
		rc = publish(a, claims[i].entry, i ? claims[i - 1].entry->member.name : "", err);
	return rc;
}
