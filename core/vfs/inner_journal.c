/* inner_journal.c: the engine replays only real files, so the archive and its journal are copied to
 * a temporary directory, and what the recovery leaves there is copied back. */
#include "core/vfs/inner_journal.h"

#include "core/base/io.h"
#include "core/base/strings.h"
#include "core/base/text.h"
#include "core/disk/sidecar.h"
#include "core/vfs/file.h"
#include "core/vfs/private.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	BLOCK = 1024 * 1024
};

struct recovery {
	struct vfs *vfs;
	struct inode *directory, *sidecar;
	const char *archive_name, *sidecar_name;
};

/* A file that does not exist is no failure. */
static int copy_out(struct vfs *v, struct inode *directory, const char *name, int to,
                    struct arfs_error *err)
{
	struct extent content;
	struct inode *inode;

	if (dir_look_up(v, directory, name, &inode, err) < 0 || !S_ISREG(inode->type))
		return 0;
	AUTO_CLOSE int fd = openat(to, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

	if (fd < 0)
		return arfs_fail_errno(err, "cannot make a temporary file");
	if (inode_content(v, inode, &content, err) < 0)
		return error_result(err);
	int rc = extent_copy(content, fd, 0, err);

	source_unref(content.file);
	futimens(fd, (struct timespec[]){ inode->mtime, inode->mtime });
	return rc;
}

/* Returns a descriptor of the sidecar directory, which it makes in the temporary directory. */
static int make_sidecar(const struct recovery *recovery, int place, struct arfs_error *err)
{
	int fd = mkdirat(place, recovery->sidecar_name, 0700);

	if (fd == 0)
		fd = openat(place, recovery->sidecar_name, O_PATH | O_CLOEXEC);
	if (fd < 0 && errno == EEXIST)
		return arfs_fail(err, EBUSY, "a journal inside it remains");
	return fd < 0 ? arfs_fail_errno(err, "cannot make a temporary directory") : fd;
}

static int copy_all_out(const struct recovery *recovery, int to, struct arfs_error *err)
{
	static const char *const files[] = { SIDECAR_LOG, SIDECAR_DATA, SIDECAR_BASE,
		                             SIDECAR_NEXT };
	AUTO_CLOSE int sidecar = make_sidecar(recovery, to, err);

	if (sidecar < 0)
		return sidecar;
	for (size_t i = 0; i < COUNT_OF(files); i++)
		if (copy_out(recovery->vfs, recovery->sidecar, files[i], sidecar, err) < 0)
			return error_result(err);
	return copy_out(recovery->vfs, recovery->directory, recovery->archive_name, to, err);
}

/* The file changes all at once, or not at all. */
static int fill(struct vfs *v, struct inode *inode, struct extent content, struct arfs_error *err)
{
	AUTO_FREE char *block = xmalloc(BLOCK);
	struct handle handle;
	int rc = file_open(v, inode, O_WRONLY | O_TRUNC, &handle, err);

	if (rc < 0)
		return rc;
	for (uint64_t at = 0; at < content.size && rc == 0; at += BLOCK) {
		const size_t size = min_u64(content.size - at, BLOCK);

		rc = extent_read(content, at, block, size, err);
		if (rc == 0)
			rc = file_write(v, &handle, block, size, at, WRITE_AT_OFFSET, err);
	}
	if (rc == 0)
		rc = file_flush(v, inode, err);
	if (rc < 0)
		inode->write_error = -rc;
	file_release(v, &handle);
	inode_invalidate(v, inode, NULL);
	return rc;
}

/* Finds or makes the counterpart of a temporary file or directory. */
static int provide(struct vfs *v, struct inode *directory, const char *name, mode_t type,
                   struct inode **out, struct arfs_error *err)
{
	const struct new_inode what = { .mode = type | (S_ISDIR(type) ? 0755 : 0644) };

	if (dir_look_up(v, directory, name, out, err) < 0)
		return dir_create(v, directory, name, &what, out, err);
	return (*out)->type == type ? 0 : arfs_fail(err, EEXIST, "%s is in the way", name);
}

/* Empties the temporary directory `from`, and copies all to `to` on the way unless that is NULL.  A
 * recovery leaves the archive, and may leave a backup, a conflict file or a thin archive's files.
 */
/* NOLINTNEXTLINE(misc-no-recursion): the depth is that of a member's name */
static int move_back(struct vfs *v, int from, struct inode *to, struct arfs_error *err)
{
	AUTO_FREE struct dirent **names = NULL;
	const int count = scandir(io_fd_path(from).text, &names, NULL, NULL);
	int rc = count < 0 && to ? arfs_fail_errno(err, "cannot list a temporary directory") : 0;

	for (int i = 0; i < count; free(names[i++])) {
		const char *name = names[i]->d_name;
		struct inode *inode = NULL;
		struct stat st = { 0 };

		if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
			continue;
		AUTO_SOURCE struct source *file =
		        source_from_fd(openat(from, name, O_RDONLY | O_NOFOLLOW | O_CLOEXEC));

		if (fstat(file->fd, &st) < 0 && to && rc == 0)
			rc = arfs_fail_errno(err, "cannot read %s", name);
		if (to && rc == 0)
			rc = provide(v, to, name, st.st_mode & S_IFMT, &inode, err);
		if (S_ISDIR(st.st_mode) && move_back(v, file->fd, rc == 0 ? inode : NULL, err) < 0)
			rc = error_result(err);
		if (S_ISREG(st.st_mode) && to && rc == 0)
			rc = fill(v, inode, (struct extent){ file, 0, (uint64_t)st.st_size }, err);
		unlinkat(from, name, S_ISDIR(st.st_mode) ? AT_REMOVEDIR : 0);
	}
	return rc;
}

static void collect(void *notices, const char *message)
{
	strings_add(notices, message);
}

/* Notices wait until the inner archive is closed: one commit cannot speak through another's
 * notifier (notices.h). */
static int recover_copy(const struct recovery *recovery, const char *place, int fd,
                        archive_recoverer *recover, struct arfs_error *err)
{
	AUTO_FREE char *archive = xasprintf("%s/%s", place, recovery->archive_name);
	struct strings notices = { 0 };
	int rc = recover(archive, &(struct arfs_options){ .notifier = { collect, &notices } }, err);

	/* A conflict has put the edits in a file of their own. */
	if (rc == -ESTALE && faccessat(fd, recovery->sidecar_name, F_OK, 0) < 0) {
		strings_add(&notices, err->msg);
		rc = 0;
	}
	for (size_t i = 0; i < notices.count; i++)
		notify(arfs_notifier(recovery->vfs->archive), "%s: %s", recovery->archive_name,
		       notices.items[i]);
	strings_free(&notices);
	return rc < 0 ? rc : 0;
}

static int set_archive_aside(const struct recovery *recovery, int place, struct arfs_error *err)
{
	AUTO_CLOSE int sidecar = make_sidecar(recovery, place, err);

	if (sidecar < 0)
		return sidecar;
	if (renameat(place, recovery->archive_name, sidecar, SIDECAR_RECOVERED) < 0 &&
	    errno != ENOENT)
		return arfs_fail_errno(err, "cannot rename a temporary file");
	return 0;
}

static int apply_edits(const struct recovery *recovery, archive_recoverer *recover,
                       struct arfs_error *err)
{
	AUTO_FREE char *place = xasprintf("%s/arfs-XXXXXX", io_scratch_directory());
	AUTO_CLOSE int fd = mkdtemp(place) ? open(place, O_PATH | O_CLOEXEC) : -1;

	if (fd < 0)
		return arfs_fail_errno(err, "cannot make a temporary directory");
	int rc = copy_all_out(recovery, fd, err);

	if (rc == 0)
		rc = recover_copy(recovery, place, fd, recover, err);
	if (rc == 0)
		rc = set_archive_aside(recovery, fd, err);
	if (move_back(recovery->vfs, fd, rc == 0 ? recovery->directory : NULL, err) < 0)
		rc = error_result(err);
	rmdir(place);
	return rc;
}

static int remove_name(struct vfs *v, struct inode *directory, const char *name,
                       struct arfs_error *err)
{
	inode_invalidate(v, directory, name);
	return dir_remove(v, directory, name, &(struct caller){ 0 }, err);
}

static int replace_member(const struct recovery *recovery, struct arfs_error *err)
{
	const struct rename_request request = { recovery->sidecar, SIDECAR_RECOVERED,
		                                recovery->directory, recovery->archive_name, 0 };
	struct vfs *v = recovery->vfs;
	struct inode *recovered, *old;

	if (dir_look_up(v, recovery->sidecar, SIDECAR_RECOVERED, &recovered, err) < 0)
		return 0;
	if (dir_look_up(v, recovery->directory, recovery->archive_name, &old, err) == 0 &&
	    old->mode != recovered->mode &&
	    attr_set(v, recovered, &(struct attr_change){ .mode = &old->mode }, err) < 0)
		return error_result(err);
	inode_invalidate(v, recovery->directory, recovery->archive_name);
	return dir_rename(v, &request, err);
}

static int remove_sidecar(const struct recovery *recovery, struct arfs_error *err)
{
	struct listing listing = { 0 };
	const char *name;
	bool has_users_files = false;
	int rc = dir_list(recovery->vfs, recovery->sidecar, &listing, err);

	for (size_t i = DOT_ENTRIES; rc == 0 && i < listing.count; i++) {
		if (!listing_at(recovery->vfs, recovery->sidecar, &listing, i, &name))
			continue;
		if (sidecar_has_such_name(name))
			rc = remove_name(recovery->vfs, recovery->sidecar, name, err);
		else
			has_users_files = true;
	}
	listing_free(&listing);
	if (rc < 0 || has_users_files)
		return rc;
	return remove_name(recovery->vfs, recovery->directory, recovery->sidecar_name, err);
}

int inner_journal_finish(struct vfs *v, struct inode *sidecar, archive_recoverer *recover,
                         struct arfs_error *err)
{
	AUTO_BUF struct buf path = { 0 };
	struct inode *log;

	inode_add_path(&path, v, sidecar);
	const char *name = text_basename(buf_text(&path));
	AUTO_FREE char *archive_name =
	        xasprintf("%.*s", (int)(strlen(name) - strlen("..arfs")), name + 1);
	const struct recovery recovery = { v, dir_ops_of(v, sidecar)->parent(v, sidecar), sidecar,
		                           archive_name, name };

	/* Without a log the rest is debris. */
	if (dir_look_up(v, sidecar, SIDECAR_LOG, &log, err) == 0) {
		if (apply_edits(&recovery, recover, err) < 0 ||
		    remove_name(v, sidecar, SIDECAR_LOG, err) < 0)
			return error_result(err);
		notify(arfs_notifier(v->archive),
		       "the edits of an interrupted mount of %.*s%s are now in that member",
		       (int)(name - path.data), path.data, archive_name);
	}
	return replace_member(&recovery, err) < 0 ? error_result(err)
	                                          : remove_sidecar(&recovery, err);
}
