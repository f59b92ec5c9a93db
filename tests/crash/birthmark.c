/* birthmark.c: the sweep starts each run from a copy of an image, which a mount would rightly
 * refuse to replay.  Here every file has one birthmark, so a copy is the disk that it was taken
 * from, and equal histories give equal journals.  crash.mk has the linker send the calls here. */
#include "core/disk/origin.h"
#include "tests/crash/image.h"

struct birthmark __wrap_birthmark_of(int fd, const char *name);

struct birthmark __wrap_birthmark_of(int fd, const char *name)
{
	(void)fd, (void)name;
	return (struct birthmark){ .inode = 1, .born.tv_sec = IMAGE_TIME };
}
