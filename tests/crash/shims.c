#include "tests/crash/shims.h"

#include "tests/crash/disk.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/statvfs.h>
#include <sys/vfs.h>
#include <unistd.h>

/* crash.mk takes the names to wrap from these lines. */
#define SHIM(type, name, ...)                                                                      \
	type __real_##name(__VA_ARGS__);                                                           \
	type __wrap_##name(__VA_ARGS__);                                                           \
	type __wrap_##name(__VA_ARGS__)

enum appetite {
	NO_ROOM,
	ROOM,
	SYNC, /* fails for want of room only now and then, as on NFS */
};

struct shims shims;

void shims_heal(void)
{
	shims.failing = false;
}

static bool fail_with(int code)
{
	errno = code;
	return false;
}

/* May the call go ahead?  `size` is that of a write, which may be cut short, or NULL. */
static bool admit(const char *call, enum appetite appetite, size_t *size)
{
	enum fault fault = shims.fault;

	if (!shims.modelled || shims.foreign)
		return true;
	if (shims.before_call)
		shims.before_call(shims.context);
	shims.call = call;
	if (++shims.calls != shims.fault_at) {
		if (fault == FAULT_FULL)
			return !shims.failing || appetite != ROOM || fail_with(ENOSPC);
		return !shims.failing || fail_with(EIO);
	}
	bool halves = size && *size > 1 && fault != FAULT_EIO && fault != FAULT_BROKEN;

	if ((fault == FAULT_SHORT && !halves) || (fault == FAULT_EVICT && appetite != SYNC) ||
	    (fault == FAULT_FULL && appetite == NO_ROOM))
		return true;
	shims.struck = true;
	shims.failing = fault == FAULT_KILL || fault == FAULT_BROKEN || fault == FAULT_FULL;
	if (halves)
		*size /= 2;
	return halves || fail_with(fault == FAULT_FULL ? ENOSPC : EIO);
}

static bool has(bool is_extra, int code)
{
	return !is_extra || !shims.plain || fail_with(code);
}

static long wrote(long result, int fd, off_t offset, long size)
{
	if (result >= 0)
		set_image_time(fd);
	if (result >= 0 && shims.modelled)
		disk_wrote(fd, (uint64_t)offset, (uint64_t)size);
	return result;
}

static int named(int result, int directory, const char *name)
{
	if (result >= 0 && shims.modelled)
		disk_named(directory, name, NULL, -1);
	return result;
}

static int renamed(int result, int from_directory, const char *from, int directory,
                   const char *name)
{
	if (result < 0 || !shims.modelled)
		return result;
	if (from_directory == directory) {
		disk_named(directory, name, from, -1);
	} else {
		disk_named(from_directory, from, NULL, -1);
		disk_named(directory, name, NULL, from_directory);
	}
	return result;
}

/* The real disk is never synced: the model is what counts. */
static int sync_model(const char *call, int fd)
{
	bool admitted = admit(call, SYNC, NULL);
	int code = errno;

	if (shims.modelled && (admitted || shims.fault != FAULT_KILL))
		disk_synced(fd, !admitted);
	if (!admitted && shims.fault == FAULT_EVICT) {
		shims.modelled = false;
		disk_evict(fd);
		shims.modelled = true;
	}
	errno = code;
	return admitted ? 0 : -1;
}

SHIM(int, fsync, int fd)
{
	return sync_model("fsync", fd);
}

SHIM(int, fdatasync, int fd)
{
	return sync_model("fdatasync", fd);
}

SHIM(ssize_t, pwrite64, int fd, const void *data, size_t size, off_t at)
{
	ssize_t n = admit("pwrite", ROOM, &size) ? __real_pwrite64(fd, data, size, at) : -1;

	return wrote(n, fd, at, n);
}

SHIM(ssize_t, copy_file_range, int from, off_t *in, int fd, off_t *out, size_t size, unsigned flags)
{
	if (!has(true, EXDEV) || !admit("copy_file_range", ROOM, &size))
		return -1;
	ssize_t n = __real_copy_file_range(from, in, fd, out, size, flags);

	return wrote(n, fd, *out - n, n);
}

SHIM(int, ftruncate64, int fd, off_t size)
{
	return admit("ftruncate", NO_ROOM, NULL)
	               ? (int)wrote(__real_ftruncate64(fd, size), fd, 0, 0)
	               : -1;
}

SHIM(int, fallocate64, int fd, int mode, off_t at, off_t size)
{
	bool punches = mode & FALLOC_FL_PUNCH_HOLE;

	if (!has(true, EOPNOTSUPP) || !admit("fallocate", punches ? NO_ROOM : ROOM, NULL))
		return -1;
	return (int)wrote(__real_fallocate64(fd, mode, at, size), fd, at, punches ? size : 0);
}

SHIM(int, fchmod, int fd, mode_t mode)
{
	return admit("fchmod", ROOM, NULL) ? (int)wrote(__real_fchmod(fd, mode), fd, 0, 0) : -1;
}

SHIM(int, fchmodat, int directory, const char *name, mode_t mode, int flags)
{
	return admit("fchmodat", ROOM, NULL) ? __real_fchmodat(directory, name, mode, flags) : -1;
}

SHIM(int, fchown, int fd, uid_t uid, gid_t gid)
{
	return admit("fchown", ROOM, NULL) ? __real_fchown(fd, uid, gid) : -1;
}

SHIM(int, futimens, int fd, const struct timespec times[2])
{
	return admit("futimens", NO_ROOM, NULL) ? __real_futimens(fd, times) : -1;
}

SHIM(int, fsetxattr, int fd, const char *name, const void *value, size_t size, int flags)
{
	return admit("fsetxattr", ROOM, NULL) ? __real_fsetxattr(fd, name, value, size, flags) : -1;
}

SHIM(int, fremovexattr, int fd, const char *name)
{
	return admit("fremovexattr", NO_ROOM, NULL) ? __real_fremovexattr(fd, name) : -1;
}

SHIM(int, openat64, int directory, const char *name, int flags, ...)
{
	bool nameless = (flags & O_TMPFILE) == O_TMPFILE;
	va_list rest;

	if (!nameless && !(flags & O_CREAT))
		return __real_openat64(directory, name, flags);
	va_start(rest, flags);
	mode_t mode = va_arg(rest, mode_t);

	va_end(rest);
	if (!has(nameless, EOPNOTSUPP) || !admit("openat", ROOM, NULL))
		return -1;
	int fd = __real_openat64(directory, name, flags, mode);

	if (fd >= 0)
		set_image_time(fd);
	return nameless ? fd : named(fd, directory, name);
}

SHIM(int, mkdirat, int directory, const char *name, mode_t mode)
{
	return admit("mkdirat", ROOM, NULL)
	               ? named(__real_mkdirat(directory, name, mode), directory, name)
	               : -1;
}

SHIM(int, unlinkat, int directory, const char *name, int flags)
{
	if (!admit("unlinkat", NO_ROOM, NULL))
		return -1;
	return named(__real_unlinkat(directory, name, flags), directory, name);
}

SHIM(int, linkat, int from_directory, const char *from, int directory, const char *name, int flags)
{
	if (!admit("linkat", ROOM, NULL))
		return -1;
	return named(__real_linkat(from_directory, from, directory, name, flags), directory, name);
}

SHIM(int, renameat, int from_directory, const char *from, int directory, const char *name)
{
	if (!admit("renameat", ROOM, NULL))
		return -1;
	return renamed(__real_renameat(from_directory, from, directory, name), from_directory, from,
	               directory, name);
}

SHIM(int, renameat2, int from_directory, const char *from, int directory, const char *name,
     unsigned how)
{
	if (!has(how, EINVAL) || !admit("renameat2", ROOM, NULL))
		return -1;
	return renamed(__real_renameat2(from_directory, from, directory, name, how), from_directory,
	               from, directory, name);
}

/* So that the room on the real disk makes no difference. */
SHIM(int, fstatvfs64, int fd, struct statvfs *disk)
{
	(void)fd;
	*disk = (struct statvfs){ .f_frsize = 4096 };
	disk->f_bavail = shims.scarce || (shims.failing && shims.fault == FAULT_FULL) ? 0 : 1 << 20;
	return 0;
}

/* So that the kind of the real disk makes none either. */
SHIM(int, fstatfs64, int fd, struct statfs *disk)
{
	int rc = __real_fstatfs64(fd, disk);

	disk->f_type = EXT4_SUPER_MAGIC;
	return rc;
}
