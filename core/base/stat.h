/* stat.h: comparing what stat(2) has reported.  These make no system call; any thread may call. */
#pragma once

#include <stdbool.h>
#include <sys/stat.h>

static inline bool same_time(struct timespec a, struct timespec b)
{
	return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static inline bool time_is_before(struct timespec a, struct timespec b)
{
	return a.tv_sec < b.tv_sec || (a.tv_sec == b.tv_sec && a.tv_nsec < b.tv_nsec);
}

/* Do both describe one inode? */
static inline bool same_file(const struct stat *a, const struct stat *b)
{
	return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Do both describe one inode, with the same size and mtime?  A writer can put both back, so this
 * does not prove that the bytes are the same. */
static inline bool same_version(const struct stat *a, const struct stat *b)
{
	return same_file(a, b) && a->st_size == b->st_size && same_time(a->st_mtim, b->st_mtim);
}
