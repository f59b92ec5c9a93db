#include "core/guard/baseline.h"

#include "core/base/io.h"

#include <assert.h>
#include <fcntl.h>
#include <sys/inotify.h>
#include <sys/vfs.h>
#include <unistd.h>

#define LONGEST_JIFFY_SECONDS 0.01

enum {
	COARSEST_TICK_SECONDS = 2, /* FAT's */
	/* For a larger file it is quicker to wait for the kernel's clock to tick than to hash. */
	QUICK_TO_HASH = 8 * 1024 * 1024,
	TICK_WAIT_MICROSECONDS = 500,
	TICK_WAITS = 40,
};

/* One for the process, because the kernel takes milliseconds to close an inotify descriptor. */
static int inotify = -1;

int baseline_start_watching(void)
{
	if (inotify < 0)
		inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
	return inotify;
}

/* The numbers are statfs(2)'s; <linux/magic.h> lacks several. */
static enum filesystem_kind filesystem_of(int fd)
{
	struct statfs fs;

	if (fstatfs(fd, &fs) < 0)
		return FILESYSTEM_SHARED;
	switch ((uint32_t)fs.f_type) {
	case 0x0000ef53: /* ext2, ext3, ext4 */
	case 0x58465342: /* XFS */
	case 0x9123683e: /* Btrfs */
	case 0xf2f52010: /* F2FS */
	case 0x2fc12fc1: /* ZFS */
	case 0xca451a4e: /* bcachefs */
	case 0x3153464a: /* JFS */
	case 0x52654973: /* ReiserFS */
	case 0x00003434: /* NILFS */
	case 0x01021994: /* tmpfs */
	case 0x858458f6: /* ramfs */
	case 0x73717368: /* SquashFS */
	case 0xe0f5e1e2: /* EROFS */
	case 0x00009660: /* ISO 9660 */
		return FILESYSTEM_LOCAL;
	case 0x00004d44: /* FAT */
	case 0x2011bab0: /* exFAT */
	case 0x7366746e: /* ntfs3 */
	case 0x794c7630: /* overlayfs */
		return FILESYSTEM_OPAQUE;
	default:
		return FILESYSTEM_SHARED;
	}
}

/* A local file gets the kernel's coarse time, rounded down to what the filesystem can store. */
static bool has_fine_times(const struct baseline *b, const struct stat *st)
{
	return b->filesystem == FILESYSTEM_LOCAL && st->st_ctim.tv_nsec != 0;
}

/* Could a write at this moment leave the file's times as they are? */
static bool is_racy(const struct baseline *b, const struct stat *st)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME_COARSE, &now);
	if (!has_fine_times(b, st))
		now.tv_sec -= COARSEST_TICK_SECONDS;
	return !time_is_before(st->st_ctim, now);
}

static void await_tick(const struct baseline *b, const struct stat *st)
{
	for (int i = 0; i < TICK_WAITS && is_racy(b, st); i++)
		usleep(TICK_WAIT_MICROSECONDS);
}

void baseline_read_events(struct baseline *b)
{
	_Alignas(struct inotify_event) char events[1024];
	ssize_t size;

	while (b->watched && (size = read(inotify, events, sizeof events)) > 0) {
		for (ssize_t at = 0; at < size;) {
			const struct inotify_event *e = (const void *)(events + at);

			if (e->wd == b->watch || (e->mask & IN_Q_OVERFLOW)) {
				b->modified |= (e->mask & (IN_MODIFY | IN_Q_OVERFLOW)) != 0;
				b->closed_by_writer |= (e->mask & IN_CLOSE_WRITE) != 0;
			}
			at += (ssize_t)(sizeof *e + e->len);
		}
	}
}

static void forget_signs(struct baseline *b)
{
	b->modified = b->closed_by_writer = b->ctime_moved = false;
}

static void watch_file(struct baseline *b, int fd)
{
	b->watch = inotify_add_watch(inotify, io_fd_path(fd).text,
	                             IN_MODIFY | IN_CLOSE_WRITE | IN_ATTRIB);
	b->watched = b->watch >= 0;
}

void baseline_move(struct baseline *b, int fd)
{
	assert(b->hashed);
	if (b->watched)
		watch_file(b, fd);
	forget_signs(b);
	b->racy = true;
}

static bool needs_hash(const struct baseline *b, enum baseline_purpose purpose)
{
	if (b->racy)
		return true;
	if (purpose == BASELINE_FOR_READ_ONLY_MOUNT)
		return false;
	return b->filesystem != FILESYSTEM_LOCAL || (purpose == BASELINE_FOR_MOUNT && !b->watched);
}

static void start(struct baseline *b, int fd, enum baseline_purpose purpose)
{
	*b = (struct baseline){ .filesystem = filesystem_of(fd) };
	if (inotify >= 0 && purpose != BASELINE_FOR_COMMAND)
		watch_file(b, fd);
}

void baseline_take_hashed(struct baseline *b, int fd, uint64_t hash, enum baseline_purpose purpose)
{
	start(b, fd, purpose);
	b->racy = b->hashed = true;
	b->hash = hash;
}

int baseline_take(struct baseline *b, struct source *file, const struct stat *st,
                  enum baseline_purpose purpose, struct arfs_error *err)
{
	*b = (struct baseline){ 0 };
	if (purpose == BASELINE_FOR_ONE_LOOK)
		return 0;
	start(b, file->fd, purpose);
	if (has_fine_times(b, st) && st->st_size > QUICK_TO_HASH)
		await_tick(b, st);
	b->racy = is_racy(b, st);
	b->hashed = needs_hash(b, purpose);
	if (!b->hashed)
		return 0;
	return extent_hash((struct extent){ file, 0, (uint64_t)st->st_size }, &b->hash, err);
}

static void refresh_status(int fd)
{
	struct statx ignored;

	statx(fd, "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_BASIC_STATS, &ignored);
}

/* A shared filesystem answers from its caches, but checks them when a file is opened. */
static int open_afresh(const struct baseline *b, const struct arfile *file)
{
	if (b->filesystem != FILESYSTEM_SHARED)
		return -1;
	posix_fadvise(file->fd, 0, 0, POSIX_FADV_DONTNEED);
	int fd = openat(file->directory, file->name,
	                O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);

	refresh_status(fd < 0 ? file->fd : fd);
	return fd;
}

static bool has_same_hash(const struct baseline *b, const struct arfile *file)
{
	AUTO_CLOSE int fresh = open_afresh(b, file);
	struct source bytes = { .refs = 1, .fd = file->fd };
	struct arfs_error ignored;
	struct stat now;
	uint64_t hash = 0;

	if (fresh >= 0 && fstat(fresh, &now) == 0 && same_file(&now, &file->st))
		bytes.fd = fresh;
	if (fstat(bytes.fd, &now) < 0 || now.st_size != file->st.st_size)
		return false;
	source_guard(&bytes, &now);
	return extent_hash(source_extent(&bytes), &hash, &ignored) == 0 && hash == b->hash;
}

bool baseline_file_equals(int fd, const struct stat *st, struct source *bytes)
{
	struct source file = { .refs = 1, .fd = fd };
	struct arfs_error ignored;

	source_guard(&file, st);
	return extent_equal(source_extent(bytes), source_extent(&file), &ignored) == 1;
}

static bool same_attributes(const struct stat *a, const struct stat *b)
{
	return a->st_mode == b->st_mode && a->st_uid == b->st_uid && a->st_gid == b->st_gid &&
	       a->st_nlink == b->st_nlink;
}

/* For a file with the size and mtime that it had. */
static bool shows_signs_of_writing(const struct baseline *b, const struct stat *before,
                                   const struct stat *now)
{
	/* Writing through a mapping raises no event but that of the close. */
	if (b->watched && b->filesystem == FILESYSTEM_LOCAL)
		return b->modified || (b->closed_by_writer && (b->ctime_moved || b->racy));
	return b->modified || (b->ctime_moved && (b->hashed || same_attributes(now, before)));
}

static bool calls_for_hash(const struct baseline *b, enum scrutiny scrutiny)
{
	if (scrutiny == SCRUTINY_STATUS)
		return false;
	return b->racy || (scrutiny == SCRUTINY_FULL && b->filesystem != FILESYSTEM_LOCAL);
}

bool baseline_confirm(struct baseline *b, struct arfile *file, enum scrutiny scrutiny)
{
	struct stat now;

	baseline_read_events(b);
	if (scrutiny != SCRUTINY_STATUS && b->filesystem == FILESYSTEM_SHARED)
		refresh_status(file->fd);
	if (fstat(file->fd, &now) < 0 || now.st_size != file->st.st_size ||
	    !same_time(now.st_mtim, file->st.st_mtim))
		return false;
	b->ctime_moved |= !same_time(now.st_ctim, file->st.st_ctim);
	if (shows_signs_of_writing(b, &file->st, &now) || calls_for_hash(b, scrutiny)) {
		bool racy = is_racy(b, &now);

		if (!b->hashed || !has_same_hash(b, file))
			return false;
		b->racy = racy;
		forget_signs(b);
	}
	if (!b->watched || b->filesystem != FILESYSTEM_LOCAL)
		b->ctime_moved = false;
	file->st = now;
	return true;
}

void baseline_renew(struct baseline *b, struct arfile *file, const struct stat *now)
{
	forget_signs(b);
	file->st = *now;
}

double baseline_seconds_to_settle(const struct baseline *b, const struct stat *st)
{
	struct timespec now;

	if (!b->racy || !is_racy(b, st))
		return 0;
	clock_gettime(CLOCK_REALTIME_COARSE, &now);
	const double age = (double)(now.tv_sec - st->st_ctim.tv_sec) +
	                   (double)(now.tv_nsec - st->st_ctim.tv_nsec) / 1e9;

	return (has_fine_times(b, st) ? 0 : COARSEST_TICK_SECONDS) - age + LONGEST_JIFFY_SECONDS;
}
