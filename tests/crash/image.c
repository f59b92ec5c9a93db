#include "tests/crash/image.h"

#include "core/base/hash.h"
#include "core/base/io.h"
#include "tests/crash/shims.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
	DEPTH = 8
};

long need(long result, const char *what)
{
	if (result >= 0)
		return result;
	printf("Bail out! %s: %s\n", what, strerror(errno));
	exit(2);
}

struct buf *image_add(struct image *image, const char *path, mode_t mode)
{
	image->items =
	        array_grow(image->items, image->count, &image->capacity, sizeof *image->items);
	image->items[image->count] = (struct item){ xstrdup(path), .mode = mode };
	return &image->items[image->count++].bytes;
}

static int by_path(const void *a, const void *b)
{
	return strcmp(((const struct item *)a)->path, ((const struct item *)b)->path);
}

void image_sort(struct image *image)
{
	if (image->count)
		qsort(image->items, image->count, sizeof *image->items, by_path);
}

const struct item *image_find(const struct image *image, const char *path)
{
	for (size_t i = 0; i < image->count; i++)
		if (strcmp(image->items[i].path, path) == 0)
			return &image->items[i];
	return NULL;
}

uint64_t image_hash(const struct image *image)
{
	uint64_t hash = 0;

	for (size_t i = 0; i < image->count; i++) {
		const struct item *item = &image->items[i];

		hash = hash_text(item->path, hash + item->mode);
		hash = hash_bytes(buf_text(&item->bytes), item->bytes.size, hash);
	}
	return hash;
}

struct image image_copy(const struct image *image)
{
	struct image copy = { 0 };

	for (size_t i = 0; i < image->count; i++) {
		const struct item *item = &image->items[i];

		buf_add(image_add(&copy, item->path, item->mode), buf_text(&item->bytes),
		        item->bytes.size);
	}
	return copy;
}

void image_free(struct image *image)
{
	for (size_t i = 0; i < image->count; i++) {
		free(image->items[i].path);
		buf_free(&image->items[i].bytes);
	}
	free(image->items);
	*image = (struct image){ 0 };
}

void read_whole(int fd, struct buf *out)
{
	size_t size = (size_t)NEED(lseek(fd, 0, SEEK_END));

	buf_truncate(out, 0);
	NEED(io_read(fd, buf_extend(out, size), size, 0));
}

void set_image_time(int fd)
{
	NEED(__real_futimens(fd, (struct timespec[]){ { IMAGE_TIME, 0 }, { IMAGE_TIME, 0 } }));
}

/* nftw() passes no context. */
static struct image *being_read;
static size_t prefix_length;

static int read_item(const char *path, const struct stat *st, int kind, struct FTW *where)
{
	if (where->level == 0)
		return 0;
	struct buf *bytes = image_add(being_read, path + prefix_length, st->st_mode);

	if (kind == FTW_F) {
		AUTO_CLOSE int fd = (int)NEED(open(path, O_RDONLY | O_CLOEXEC));

		read_whole(fd, bytes);
	}
	return 0;
}

struct image image_read(const char *directory)
{
	struct image image = { 0 };

	being_read = &image;
	prefix_length = strlen(directory) + 1;
	NEED(nftw(directory, read_item, DEPTH, FTW_PHYS));
	being_read = NULL;
	image_sort(&image);
	return image;
}

static int remove_item(const char *path, const struct stat *st, int kind, struct FTW *where)
{
	(void)st, (void)kind;
	return where->level ? remove(path) : 0;
}

void image_write(const struct image *image, const char *directory)
{
	AUTO_CLOSE int top = (int)NEED(open(directory, O_PATH | O_CLOEXEC));
	mode_t mask = umask(0);

	NEED(nftw(directory, remove_item, DEPTH, FTW_PHYS | FTW_DEPTH));
	for (size_t i = 0; i < image->count; i++) {
		const struct item *item = &image->items[i];

		if (S_ISDIR(item->mode)) {
			NEED(mkdirat(top, item->path, item->mode & 07777));
			continue;
		}
		AUTO_CLOSE int fd = (int)NEED(
		        openat(top, item->path, O_WRONLY | O_CREAT | O_EXCL, item->mode & 07777));

		NEED(io_write(fd, item->bytes.data, item->bytes.size, 0));
		set_image_time(fd);
	}
	umask(mask);
}
