/* compat.h: what musl, glibc 2.28 and the headers of Linux 4.18 lack.  The Makefile includes it
 * ahead of every source, so the rest of the tree is written for a current glibc.
 *
 * Only headers and wrappers are supplied here.  A caller must still allow for a kernel that answers
 * ENOSYS. */
#pragma once

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

_Static_assert(sizeof(off_t) == 8, "offsets must have 64 bits");

/* Since Linux 5.1 a new system call has one number on every CPU but these. */
#if !defined(__alpha__) && !defined(__mips__) && !defined(__ia64__)
#ifndef SYS_pidfd_open
#define SYS_pidfd_open 434
#endif
#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef SYS_openat2
#define SYS_openat2 437
#endif
#endif

#ifndef CLOSE_RANGE_UNSHARE
#define CLOSE_RANGE_UNSHARE (1U << 1)
#endif

#if __has_include(<linux/openat2.h>)
#include <linux/openat2.h>
#else
#include <stdint.h>
struct open_how {
	uint64_t flags, mode, resolve;
};
#define RESOLVE_NO_XDEV 0x01
#define RESOLVE_NO_MAGICLINKS 0x02
#define RESOLVE_NO_SYMLINKS 0x04
#define RESOLVE_BENEATH 0x08
#endif

/* musl has statx() since 1.2.5. */
#ifndef STATX_TYPE
#include <linux/stat.h>
static inline int statx(int directory, const char *path, int flags, unsigned mask,
                        struct statx *out)
{
	return (int)syscall(SYS_statx, directory, path, flags, mask, out);
}
#endif

#ifndef AT_STATX_DONT_SYNC
#define AT_STATX_FORCE_SYNC 0x2000
#define AT_STATX_DONT_SYNC 0x4000
#endif

#ifndef STATX_ATTR_APPEND
#define STATX_ATTR_APPEND 0x20
#endif
#ifndef STATX_ATTR_MOUNT_ROOT
#define STATX_ATTR_MOUNT_ROOT 0x2000
#endif

/* musl has renameat2() since 1.2.6. */
#ifndef RENAME_NOREPLACE
#define RENAME_NOREPLACE (1 << 0)
#define RENAME_EXCHANGE (1 << 1)
static inline int renameat2(int from_directory, const char *from, int to_directory, const char *to,
                            unsigned flags)
{
	return (int)syscall(SYS_renameat2, from_directory, from, to_directory, to, flags);
}
#endif

#ifndef ALLPERMS
#define ALLPERMS 07777
#endif
#ifndef ACCESSPERMS
#define ACCESSPERMS 0777
#endif
#ifndef DEFFILEMODE
#define DEFFILEMODE 0666
#endif

#ifndef TEMP_FAILURE_RETRY
#define TEMP_FAILURE_RETRY(call)                                                                   \
	({                                                                                         \
		long result_;                                                                      \
		do                                                                                 \
			result_ = (call);                                                          \
		while (result_ == -1 && errno == EINTR);                                           \
		result_;                                                                           \
	})
#endif

/* It only tunes glibc's allocator. */
#ifndef __GLIBC__
#define mallopt(parameter, value) ((void)0)
#endif
