/* image.h: a directory and all that is in it, held in memory.  An image owns its items, which are
 * in order of path.  A failure here is one of the test itself, and ends the process.  One thread.
 */
#pragma once

#include "core/base/memory.h"

#include <sys/stat.h>

/* Every file has this time, so that equal histories give equal journals. */
#define IMAGE_TIME 1000000000

struct item {
	char *path;
	mode_t mode;
	struct buf bytes;
};

struct image {
	struct item *items;
	size_t count, capacity;
};

/* Ends the process with errno's text unless the result of a system call is good. */
#define NEED(call) need((call), #call)
long need(long result, const char *what);

/* Returns the new item's bytes, to be filled before the next call. */
struct buf *image_add(struct image *image, const char *path, mode_t mode);
void image_sort(struct image *image);
/* NULL if there is none. */
const struct item *image_find(const struct image *image, const char *path);
uint64_t image_hash(const struct image *image);
struct image image_copy(const struct image *image);
void image_free(struct image *image);
#define AUTO_IMAGE __attribute__((cleanup(image_free)))

struct image image_read(const char *directory);
/* Makes the directory, which exists, hold the image and nothing else. */
void image_write(const struct image *image, const char *directory);
void read_whole(int fd, struct buf *out);
void set_image_time(int fd);
