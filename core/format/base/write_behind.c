#include "core/format/base/write_behind.h"

#include <fcntl.h>

enum {
	STEP = 2 * 1024 * 1024,
	LAG = 512 * 1024, /* what another thread may still be at */
	LARGEST_FOLIO = 2 * 1024 * 1024,
};

/* Drops the last `size` bytes before the lag.  A folio goes only if the range covers it whole, so
 * each range overlaps the one before. */
static void drop_from_cache(struct extent copied, uint64_t size)
{
	struct arfs_error ignored;
	int fd = copied.size > LAG ? source_begin(copied.file, &ignored) : -1;

	if (fd < 0)
		return;
	const uint64_t end = copied.size - LAG, length = min_u64(end, size + LARGEST_FOLIO);

	posix_fadvise(fd, (off_t)(copied.offset + end - length), (off_t)length,
	              POSIX_FADV_DONTNEED);
	(void)!source_end(copied.file, fd, 0, &ignored);
}

void write_behind(int fd, uint64_t at, uint64_t size, struct extent superseded)
{
	const uint64_t from = at - at % STEP, end = at + size;
	const uint64_t start = from - min_u64(from, LAG);

	if (end - from < STEP)
		return;
	sync_file_range(fd, (off_t)start, (off_t)(end - LAG - start), SYNC_FILE_RANGE_WRITE);
	drop_from_cache(superseded, end - from);
}
