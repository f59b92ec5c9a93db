/* checkout_write.c: writing the files of a checkout, and noting what the directory made of each. */
#include "core/ops/edit/checkout.h"

#include "core/base/io.h"
#include "core/base/parallel.h"
#include "core/vfs/file.h"

#include <fcntl.h>
#include <unistd.h>

enum {
	FILES_PER_THREAD = 32 /* fewer are written before a thread has started */
};

struct writing {
	const struct checkout *checkout;
	int top;
	enum checkout_purpose purpose;
	uid_t user;
	gid_t group;
	atomic_size_t next;
	atomic_bool failed;
	struct arfs_error *err; /* for whoever sets `failed` */
};

static int fail_to_write(const struct original *file, struct arfs_error *err)
{
	return arfs_fail_errno(err, "cannot write %s", path_from_top(file->path));
}

/* Root needs no permissions, so it sees the modes as they are stored. */
static mode_t mode_to_give(const struct writing *writing, const struct original *file)
{
	mode_t mode = file->shown.mode & ALLPERMS;
	const bool is_directory = S_ISDIR(file->shown.mode);

	if (writing->user == 0)
		return mode;
	if (writing->purpose == CHECKOUT_TO_EDIT)
		return mode | (is_directory ? S_IRWXU : S_IRUSR | S_IWUSR);
	/* The program would run as this user, and not as the owner that the package gives it. */
	return is_directory ? mode : mode & ACCESSPERMS;
}

/* Only root can give a file away, and not in every container.  So the owners are only tried, and
 * `given` has what came of it.  `mode` is what the file has now. */
static int finish(const struct writing *writing, struct original *file, mode_t mode)
{
	const struct timespec times[] = { file->shown.mtime, file->shown.mtime };
	mode_t wanted = mode_to_give(writing, file);
	const char *path = file->path;
	struct stat st;

	if (writing->user == 0 &&
	    (file->shown.uid != writing->user || file->shown.gid != writing->group) &&
	    fchownat(writing->top, path, file->shown.uid, file->shown.gid, AT_SYMLINK_NOFOLLOW) < 0)
		wanted &= ACCESSPERMS;
	if (!S_ISLNK(file->shown.mode) && wanted != mode)
		(void)!fchmodat(writing->top, path, wanted, 0);
	utimensat(writing->top, path, times, AT_SYMLINK_NOFOLLOW);
	if (fstatat(writing->top, path, &st, AT_SYMLINK_NOFOLLOW) < 0)
		return -1;
	file->given = file_status_of(&st);
	return 0;
}

static int copy_content(const struct writing *writing, struct original *file, int fd,
                        struct arfs_error *err)
{
	const struct vfs *vfs = writing->checkout->vfs;
	struct extent content;
	int rc = inode_content(vfs, file->inode, &content, err);

	if (rc < 0)
		return rc;
	rc = extent_copy(content, fd, 0, err);
	if (rc == 0 && writing->purpose == CHECKOUT_TO_EDIT && arfs_is_thin(vfs_archive(vfs)))
		rc = extent_hash(content, &file->hash, err);
	source_unref(content.file);
	return rc;
}

static int write_regular(const struct writing *writing, struct original *file,
                         struct arfs_error *err)
{
	const mode_t mode = mode_to_give(writing, file) & ACCESSPERMS;
	int fd = openat(writing->top, file->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);

	if (fd < 0)
		return fail_to_write(file, err);
	if (copy_content(writing, file, fd, err) < 0) {
		close(fd);
		error_prefix(err, "%s", file->path);
		return error_result(err);
	}
	if (close(fd) < 0 || finish(writing, file, mode) < 0)
		return fail_to_write(file, err);
	return 0;
}

static void *write_regular_files(void *job)
{
	struct writing *writing = job;
	const size_t count = writing->checkout->count;
	struct arfs_error err;

	for (size_t i = writing->next++; i < count && !writing->failed; i = writing->next++) {
		struct original *file = writing->checkout->files[i];

		if (!S_ISREG(file->shown.mode) || file->first_name != file)
			continue;
		if ((checkout_proceed(writing->checkout, i, count, &err) < 0 ||
		     write_regular(writing, file, &err) < 0) &&
		    !atomic_exchange(&writing->failed, true))
			*writing->err = err;
	}
	return NULL;
}

/* Hard links, symlinks and FIFOs. */
static int write_other(const struct writing *writing, struct original *file)
{
	const mode_t mode = file->shown.mode;

	if (S_ISDIR(mode) || is_device(mode) || (S_ISREG(mode) && file->first_name == file))
		return 0;
	if (file->first_name != file) {
		file->given = file->first_name->given;
		return linkat(writing->top, file->first_name->path, writing->top, file->path, 0);
	}
	int rc = S_ISLNK(mode) ? symlinkat(file->target, writing->top, file->path)
	                       : mkfifoat(writing->top, file->path, 0);

	return rc < 0 ? rc : finish(writing, file, 0);
}

static int write_all(struct writing *writing, struct arfs_error *err)
{
	struct original *const *files = writing->checkout->files;
	const size_t count = writing->checkout->count;
	struct stat st;

	for (size_t i = 1; i < count; i++)
		if (S_ISDIR(files[i]->shown.mode) &&
		    mkdirat(writing->top, files[i]->path, S_IRWXU) < 0)
			return fail_to_write(files[i], err);
	parallel_run(write_regular_files, writing, 1 + count / FILES_PER_THREAD);
	if (writing->failed)
		return error_result(err);
	for (size_t i = 1; i < count; i++)
		if (write_other(writing, files[i]) < 0)
			return fail_to_write(files[i], err);
	/* From the inside out, since a directory's mode may close it.  It may also have inherited
	 * the set-group-ID bit, so its mode is always set. */
	for (size_t i = count; i-- > 1;)
		if (S_ISDIR(files[i]->shown.mode) && finish(writing, files[i], S_IFDIR) < 0)
			return fail_to_write(files[i], err);
	if (fstat(writing->top, &st) < 0)
		return fail_to_write(files[0], err);
	files[0]->given = file_status_of(&st);
	return 0;
}

int checkout_write(struct checkout *checkout, int top, enum checkout_purpose purpose,
                   struct arfs_error *err)
{
	struct writing writing = { checkout, top, purpose, geteuid(), getegid(), .err = err };
	const mode_t callers_umask = umask(0);
	const int rc = write_all(&writing, err);

	umask(callers_umask);
	return rc;
}
