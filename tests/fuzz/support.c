#include "tests/fuzz/support.h"

#include "core/base/io.h"
#include "core/base/text.h"
#include "core/format/dialects.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

void property_failed(const char *file, int line, const char *what)
{
	struct buf text = { 0 };

	text_add_printable(&text, what);
	fprintf(stderr, "%s:%d: property failed: %s\n", file, line, buf_text(&text));
	abort();
}

struct source *empty_file(void)
{
	int fd = memfd_create("fuzz", MFD_CLOEXEC);

	REQUIRE(fd >= 0);
	return source_from_fd(fd);
}

struct source *file_holding(const void *data, size_t size)
{
	struct source *file = empty_file();

	REQUIRE(io_write(file->fd, data, size, 0) == 0);
	return file;
}

struct extent whole(struct source *file)
{
	return (struct extent){ file, 0, file ? (uint64_t)lseek(file->fd, 0, SEEK_END) : 0 };
}

void add_extent(struct buf *out, struct extent bytes)
{
	struct arfs_error err;

	if (bytes.size)
		REQUIRE_OK(extent_read(bytes, 0, buf_extend(out, bytes.size), bytes.size, &err),
		           &err);
}

bool same_bytes(const struct buf *a, const struct buf *b)
{
	return a->size == b->size && memcmp(buf_text(a), buf_text(b), a->size) == 0;
}

const struct dialect *pick_dialect(uint64_t choice)
{
	size_t count = 1;

	while (dialects[count])
		count++;
	return dialects[choice % count];
}
