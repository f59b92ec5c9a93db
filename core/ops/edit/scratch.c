#include "core/ops/edit/scratch.h"

#include "core/base/io.h"
#include "core/base/memory.h"

#include <dirent.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define DISPOSABLE_PREFIX ".arfs-scratch-"
#define PRECIOUS_PREFIX "arfs-edit-"
#define MEMORY_DIRECTORY "/dev/shm"

enum {
	OPEN_DIRECTORY = O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC,
};

static size_t empty_directory(int parent, const char *name);

/* A mount point is busy, and so is never entered. */
static bool remove_name(int parent, const char *name)
{
	if (unlinkat(parent, name, 0) == 0 || unlinkat(parent, name, AT_REMOVEDIR) == 0)
		return true;
	if (errno != ENOTEMPTY && errno != EEXIST)
		return false;
	empty_directory(parent, name);
	return unlinkat(parent, name, AT_REMOVEDIR) == 0;
}

/* Returns how many names it has removed. */
static size_t empty_directory(int parent, const char *name)
{
	size_t removed = 0;

	(void)!fchmodat(parent, name, S_IRWXU, 0);
	const int fd = openat(parent, name, OPEN_DIRECTORY);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);

	if (!listing)
		return 0;
	for (const struct dirent *e = readdir(listing); e; e = readdir(listing))
		if (!is_dot_name(e->d_name))
			removed += remove_name(fd, e->d_name);
	closedir(listing);
	return removed;
}

/* An empty one may be so new that its owner has yet to lock it. */
static void remove_if_abandoned(int parent, const char *name)
{
	AUTO_CLOSE int fd = openat(parent, name, OPEN_DIRECTORY);
	struct stat st;

	if (fd >= 0 && fstat(fd, &st) == 0 && st.st_uid == geteuid() &&
	    flock(fd, LOCK_EX | LOCK_NB) == 0 && empty_directory(fd, "."))
		unlinkat(parent, name, AT_REMOVEDIR);
}

static void sweep(const char *parent)
{
	const int fd = open(parent, OPEN_DIRECTORY);
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);

	if (!listing)
		return;
	for (const struct dirent *e = readdir(listing); e; e = readdir(listing))
		if (fnmatch(DISPOSABLE_PREFIX "??????", e->d_name, 0) == 0)
			remove_if_abandoned(fd, e->d_name);
	closedir(listing);
}

int scratch_make_in(struct scratch *scratch, const char *parent, enum scratch_life life,
                    struct arfs_error *err)
{
	AUTO_FREE char *absolute = realpath(parent, NULL);

	if (!absolute)
		return arfs_fail_errno(err, "cannot make a scratch directory in %s", parent);
	sweep(absolute);
	AUTO_FREE char *path =
	        xasprintf("%s/%sXXXXXX", absolute,
	                  life == SCRATCH_PRECIOUS ? PRECIOUS_PREFIX : DISPOSABLE_PREFIX);

	if (!mkdtemp(path))
		return arfs_fail_errno(err, "cannot make a scratch directory in %s", parent);
	/* This undoes the umask, and an inherited set-group-ID bit. */
	chmod(path, S_IRWXU);
	const int fd = open(path, OPEN_DIRECTORY);

	if (fd < 0) {
		error_set_errno(err, "cannot open %s", path);
		rmdir(path);
		return error_result(err);
	}
	flock(fd, LOCK_EX);
	*scratch = (struct scratch){ xstrdup(path), fd };
	return 0;
}

static bool fits_in_memory(uint64_t room, bool runs_programs)
{
	struct statvfs memory;

	return room && statvfs(MEMORY_DIRECTORY, &memory) == 0 &&
	       (uint64_t)memory.f_bavail * memory.f_frsize >= room &&
	       !(runs_programs && (memory.f_flag & ST_NOEXEC));
}

int scratch_make(struct scratch *scratch, uint64_t room, bool runs_programs, enum scratch_life life,
                 struct arfs_error *err)
{
	const char *chosen = getenv("TMPDIR");

	if (chosen && *chosen)
		return scratch_make_in(scratch, chosen, life, err);
	/* /tmp comes last because it is often in memory, and is emptied at each boot. */
	if ((fits_in_memory(room, runs_programs) &&
	     scratch_make_in(scratch, MEMORY_DIRECTORY, life, err) == 0) ||
	    scratch_make_in(scratch, "/var/tmp", life, err) == 0 ||
	    scratch_make_in(scratch, "/tmp", life, err) == 0)
		return 0;
	error_advise(err, "set TMPDIR to a directory that you can write");
	return error_result(err);
}

void scratch_keep(struct scratch *scratch)
{
	if (scratch->path)
		close(scratch->fd);
	free(scratch->path);
	*scratch = (struct scratch){ 0 };
}

void scratch_remove(struct scratch *scratch)
{
	if (scratch->path)
		remove_name(AT_FDCWD, scratch->path);
	scratch_keep(scratch);
}
