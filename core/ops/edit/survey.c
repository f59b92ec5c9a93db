/* survey.c: lists what the command has left, and finds out which files are the original ones. */
#include "core/ops/edit/private.h"

#include "core/base/io.h"
#include "core/base/stat.h"
#include "core/base/text.h"
#include "core/ops/edit/scratch.h"

#include <dirent.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

static bool has_path(const void *file, const void *path)
{
	return strcmp(((const struct found *)file)->path, path) == 0;
}

static bool is_same_file(const void *file, const void *original)
{
	return ((const struct found *)file)->same_file == original;
}

static bool has_number(const void *original, const void *number)
{
	return ((const struct original *)original)->given.number == *(const uint64_t *)number;
}

struct found *survey_find(const struct reading *reading, const char *path)
{
	return table_find(&reading->by_path, hash_text(path, 0), has_path, path);
}

struct found *survey_find_same_file(const struct reading *reading, const struct original *original)
{
	return table_find(&reading->by_original, hash_pointer(original->first_name), is_same_file,
	                  original->first_name);
}

const struct original *survey_original_numbered(const struct reading *reading, uint64_t number)
{
	return table_find(&reading->originals, hash_bytes(&number, sizeof number, 0), has_number,
	                  &number);
}

int survey_open(const struct reading *reading, const struct found *file, struct extent *out,
                struct arfs_error *err)
{
	const int top = reading->job->top, flags = O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC;
	int fd = openat(top, file->path, flags);
	struct stat st;

	if (fd < 0 && errno == EACCES && fchmodat(top, file->path, S_IRUSR, 0) == 0) {
		fd = openat(top, file->path, flags);
		(void)!fchmodat(top, file->path, file->status.mode & ALLPERMS, 0);
	}
	if (fd < 0 || fstat(fd, &st) < 0) {
		close_fd(&fd);
		return arfs_fail_errno(err, "cannot read it");
	}
	struct source *source = source_from_fd(fd);

	/* A program that the command has left running must not get half a file stored. */
	source_guard(source, &st);
	*out = source_extent(source);
	return 0;
}

static bool has_hash(const struct reading *reading, const struct found *file, uint64_t expected)
{
	struct arfs_error ignored;
	struct extent bytes;
	uint64_t hash = 0;

	if (survey_open(reading, file, &bytes, &ignored) < 0)
		return false;
	const bool equal = extent_hash(bytes, &hash, &ignored) == 0 && hash == expected;

	source_unref(bytes.file);
	return equal;
}

bool survey_equals_inode(const struct reading *reading, const struct found *file,
                         const struct inode *inode)
{
	struct extent stored = { 0 }, bytes = { 0 };
	struct arfs_error ignored;
	const bool equal = inode_content(reading->vfs, inode, &stored, &ignored) == 0 &&
	                   stored.size == file->status.size &&
	                   survey_open(reading, file, &bytes, &ignored) == 0 &&
	                   extent_equal(stored, bytes, &ignored) == 1;

	source_unref(stored.file);
	source_unref(bytes.file);
	return equal;
}

static bool compare(const struct reading *reading, const struct found *file,
                    const struct original *original)
{
	if ((file->status.mode ^ original->given.mode) & S_IFMT)
		return false;
	if (!S_ISREG(file->status.mode))
		return strcmp(file->target, original->target) == 0;
	if (file->status.size != original->given.size)
		return false;
	if (arfs_is_thin(vfs_archive(reading->vfs)))
		return has_hash(reading, file, original->hash);
	return survey_equals_inode(reading, file, original->inode);
}

bool survey_equals(const struct reading *reading, struct found *file,
                   const struct original *original)
{
	if (file->compared != original->first_name) {
		file->compared = original->first_name;
		file->compared_equal = compare(reading, file, original->first_name);
	}
	return file->compared_equal;
}

/* A filesystem gives the number of a removed file to the next new one.  So under another name, the
 * number counts only if the time and the content are the same too. */
static void recognise(struct reading *reading, struct found *file)
{
	const struct original *namesake = checkout_find(reading->job->checkout, file->path);
	const struct original *same = survey_original_numbered(reading, file->status.number);

	if (namesake && !((namesake->given.mode ^ file->status.mode) & S_IFMT))
		file->namesake = namesake;
	if (!same)
		return;
	if (!(file->namesake && file->namesake->first_name == same) &&
	    !(same_time(file->status.mtime, same->given.mtime) &&
	      survey_equals(reading, file, same)))
		return;
	file->same_file = same;
	if (!survey_find_same_file(reading, same))
		table_add(&reading->by_original, hash_pointer(same), file);
}

static bool is_mount_point(int directory, const char *name)
{
	struct statx st;

	return statx(directory, name, AT_SYMLINK_NOFOLLOW, 0, &st) == 0 &&
	       (st.stx_attributes & STATX_ATTR_MOUNT_ROOT);
}

static int add_found(struct reading *reading, struct found *parent, int directory, const char *name,
                     struct arfs_error *err)
{
	struct found *file = arena_alloc(&reading->arena, sizeof *file);
	AUTO_BUF struct buf text = { 0 };
	struct stat st;

	path_join(&text, parent ? parent->path : "", name);
	file->path = arena_copy(&reading->arena, buf_text(&text), text.size);
	if (fstatat(directory, path_from_top(name), &st, AT_SYMLINK_NOFOLLOW) < 0)
		return arfs_fail_errno(err, "cannot read %s", path_from_top(file->path));
	if (parent && S_ISDIR(st.st_mode) && is_mount_point(directory, name))
		return arfs_fail(err, EBUSY, "%s: the command has left something mounted there",
		                 file->path);
	file->name = text_basename(file->path);
	file->parent = parent;
	file->status = file_status_of(&st);
	file->device = st.st_rdev;
	file->target = "";
	if (S_ISLNK(st.st_mode)) {
		char target[PATH_MAX];
		const ssize_t size = readlinkat(directory, name, target, sizeof target);

		if (size < 0)
			return arfs_fail_errno(err, "cannot read %s", file->path);
		file->target = arena_copy(&reading->arena, target, (size_t)size);
	}
	recognise(reading, file);
	table_add(&reading->by_path, hash_text(file->path, 0), file);
	reading->files = array_grow(reading->files, reading->count, &reading->capacity,
	                            sizeof(struct found *));
	reading->files[reading->count++] = file;
	return 0;
}

static int by_path(const void *one, const void *other)
{
	return strcmp((*(struct found *const *)one)->path, (*(struct found *const *)other)->path);
}

static int add_children(struct reading *reading, struct found *directory, struct arfs_error *err)
{
	const char *path = path_from_top(directory->path);
	const size_t first = reading->count;
	int rc = 0;

	if ((directory->status.mode & S_IRWXU) != S_IRWXU)
		(void)!fchmodat(reading->job->top, path,
		                (directory->status.mode & ALLPERMS) | S_IRWXU, 0);
	const int fd =
	        openat(reading->job->top, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);

	if (!listing)
		return arfs_fail_errno(err, "cannot list %s", path);
	while (rc == 0) {
		errno = 0;
		const struct dirent *e = readdir(listing);

		if (!e && errno)
			rc = arfs_fail_errno(err, "cannot list %s", path);
		if (!e)
			break;
		if (!is_dot_name(e->d_name))
			rc = add_found(reading, directory, fd, e->d_name, err);
	}
	closedir(listing);
	/* The result must not depend on the order in which a filesystem lists. */
	qsort(reading->files + first, reading->count - first, sizeof(struct found *), by_path);
	return rc;
}

int survey_directory(struct reading *reading, struct arfs_error *err)
{
	const struct checkout *checkout = reading->job->checkout;

	for (size_t i = 0; i < checkout->count; i++) {
		struct original *file = checkout->files[i];

		if (file->first_name == file && file->given.mode)
			table_add(&reading->originals,
			          hash_bytes(&file->given.number, sizeof file->given.number, 0),
			          file);
	}
	int rc = add_found(reading, NULL, reading->job->top, "", err);

	for (size_t i = 0; rc == 0 && i < reading->count; i++)
		if (S_ISDIR(reading->files[i]->status.mode))
			rc = add_children(reading, reading->files[i], err);
	return rc;
}
